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
		},
		Other: []string{
			"", "wss://", "/", "ws://kite.example", "ws://kite.example:443", "http://kite.example", "ftp://kite.example",
			"wss://kite.example:80", "wss://kite.example:", "wss://kite.example:65979", "wss://kite.example/a",
			"wss://kite.example.evil.example", "wss://evil.example/kite.example", "wss://evil.example#@kite.example",
			"wss://evil.example?@kite.example", `wss://evil.example\@kite.example`, "wss://user@kite.example",
			"wss://@kite.example", "wss://kite.example@evil.example", "wss://\u212Aite.example", "wss://kite.example.",
			"wss:kite.example", "wss:/kite.example", "//kite.example", " wss://kite.example", "wss://kite.example\n",
		},
	},
	{
		Configured: " https://Proxy.example:443/nostr/Inbox/ ",
		Same:       []string{"wss://proxy.example/nostr/Inbox", "wss://proxy.example//nostr//Inbox//", "proxy.example/nostr/Inbox"},
		Other: []string{
			"wss://proxy.example", "wss://proxy.example/nostr", "wss://proxy.example/nostr/inbox",
			"wss://proxy.example/nostr%2FInbox", "wss://proxy.example/nostr/Inbox/x", "wss://proxy.example/x/../nostr/Inbox",
		},
	},
	{
		Configured: "wss://münchen.example/café",
		Same:       []string{"wss://München.example/caf%C3%A9/"},
		Other:      []string{"wss://munchen.example/café", "wss://münchen.example/caf%", "wss://münchen.example/café\n"},
	},
	{
		Configured: "ws://[::1]",
		Same:       []string{"ws://[::1]:80/", "http://[::1]"},
		Other:      []string{"[::1]", "ws://[::1]:7447", "ws://::1", "ws://[::1", "ws://[::1%lo]"},
	},
	{
		Configured: "ws://127.0.0.1:7447",
		Same:       []string{"ws://127.0.0.1:7447/"},
		Other:      []string{"ws://127.0.0.1", "127.0.0.1:7447", "ws://localhost:7447"},
	},
}
