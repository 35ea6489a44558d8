package testkit

// RelayURLs lists what a client may send to a relay configured with a URL.
var RelayURLs = []struct {
	Configured  string
	Same, Other []string
}{
	{
		Configured: "wss://kite.example",
		Same: []string{
			"wss://kite.example", "wss://kite.example/", "WSS://Kite.EXAMPLE", "wss://kite.example:443",
			"wss://kite.example//", "wss://kite.example/?a=b#c", "wss://kite.example#%zz", "https://kite.example",
			"kite.example", "kite.example:443/", "kite.example/?via=ws://other.example",
			"wss://kite.example:", "wss://kite.example:0443", "wss://kite.example/a/..", "wss://kite.example/../.",
			"wss://%4Bite%2eexample", "wss://\u212Aite.example", "wss://ｋｉｔｅ。example", "wss://ki\u00ADte.example",
		},
		Other: []string{
			"", "wss://", "/", "ws://kite.example", "ws://kite.example:443", "http://kite.example", "ftp://kite.example",
			"wss://kite.example:80", "wss://kite.example::", "wss://kite.example:65979", "wss://kite.example/a",
			"wss://kite.example.evil.example", "wss://evil.example/kite.example", "wss://evil.example#@kite.example",
			"wss://evil.example?@kite.example", `wss://evil.example\@kite.example`, "wss://user@kite.example",
			"wss://@kite.example", "wss://kite.example@evil.example", "wss://kite.example.",
			"wss:kite.example", "wss:/kite.example", "//kite.example", " wss://kite.example", "wss://kite.example\n",
			`wss://kite.example\.evil.example/..`, "wss://kite.example%2F", "wss://kite.example%3A443", "wss://kite.example／",
			"wss://%256Bite.example", "wss://k\u0456te.example", "wss://kite.example\xff", "wss://\u00AD", "wss://kite.example/...",
			"wss://xn--kite-.example", "wss://xn--kite-。example", "wss://ｘn--kite-.example",
		},
	},
	{
		Configured: " https://Proxy.example:443/nostr/Inbox/ ",
		Same: []string{
			"wss://proxy.example/nostr/Inbox", "wss://proxy.example//nostr//Inbox//", "proxy.example/nostr/Inbox",
			"wss://proxy.example/x/../nostr/Inbox", "wss://proxy.example/./nostr/x/%2e%2E/%49nbox", "wss://proxy.example/nostr//../Inbox",
		},
		Other: []string{
			"wss://proxy.example", "wss://proxy.example/nostr", "wss://proxy.example/nostr/inbox",
			"wss://proxy.example/nostr%2FInbox", "wss://proxy.example/nostr/Inbox/x", "wss://proxy.example/nostr/Inbox/..",
			"wss://proxy.example/x%2F..%2Fnostr/Inbox", "wss://proxy.example/é/../nostr%2FInbox", "wss://proxy.example/nostr/%2549nbox",
		},
	},
	{
		Configured: "wss://kite.example/~ann/a%2fb:c",
		Same:       []string{"wss://kite.example/%7Eann/a%2Fb:c", "wss://kite.example/%7e%61nn/a%2fb:c"},
		Other:      []string{"wss://kite.example/~ann/a/b:c", "wss://kite.example/~ann/a%2Fb%3Ac", "wss://kite.example/~ann/a%252Fb:c"},
	},
	{
		Configured: "wss://kite.example/é (1)|%2F",
		Same:       []string{"wss://kite.example/%C3%A9%20(1)|%2F", "wss://kite.example/%c3%a9%20%281%29%7C%2f"},
		Other:      []string{"wss://kite.example/%C3%A9%20%281%29%7C/", "wss://kite.example/é+(1)|%2F"},
	},
	{
		Configured: "wss://münchen.example/café",
		Same: []string{
			"wss://München.example/caf%C3%A9/", "wss://MÜNCHEN.example/caf%c3%a9", "wss://XN--mnchen-3ya.example/café",
			"wss://mu\u0308nchen.example/café", "wss://m%C3%BCnchen.example/café",
		},
		Other: []string{"wss://munchen.example/café", "wss://münchen.example/caf%", "wss://münchen.example/café\n"},
	},
	{
		Configured: "wss://xn--strae-oqa.xn--ls8h.my_relay.example",
		Same:       []string{"wss://straße.💩.my_relay.example", "wss://xn--strae-oqa.💩.my_relay.example"},
		Other:      []string{"wss://strasse.💩.my_relay.example"},
	},
	{
		Configured: "wss://xn--a-0hc.example", // left to right, then right to left
		Same:       []string{"wss://a\u05D0.example"},
		Other:      []string{"wss://\u05D0a.example"},
	},
	{
		Configured: "ws://[::1]",
		Same:       []string{"ws://[::1]:80/", "http://[::1]", "ws://[0:0::1]", "ws://[0:0:0:0:0:0:0:0001]:", "ws://[::0.0.0.1]"},
		Other:      []string{"[::1]", "ws://[::1]:7447", "ws://::1", "ws://[::1", "ws://[::1%lo]"},
	},
	{
		Configured: "ws://127.0.0.1:7447",
		Same: []string{
			"ws://127.0.0.1:7447/", "ws://127.1:7447", "ws://0X7F.0x.0.1:7447", "ws://0177.0.0.01:7447",
			"ws://2130706433:7447", "ws://127.0.0.1.:7447", "ws://１２７.0.0.1:7447",
		},
		Other: []string{
			"ws://127.0.0.1", "127.0.0.1:7447", "ws://localhost:7447", "ws://[::ffff:127.0.0.1]:7447", "ws://0127.0.0.1:7447",
			"ws://383.0.0.1:7447", "ws://126.16777217:7447", "ws://6425673729:7447", "ws://127.0.0.0.1:7447", "ws://127..1:7447",
		},
	},
}
