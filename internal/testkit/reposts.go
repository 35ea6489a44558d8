package testkit

import (
	"encoding/hex"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/nbd-wtf/go-nostr"
)

// Quote returns s as a JSON string.
func Quote(s string) string { return string(Must(json.Marshal(s))) }

// RepostKinds are the kinds whose content is another event.
var RepostKinds = []int{6, 16, 4550}

// Repost returns an unsigned repost with the given content.
func Repost(content string) *nostr.Event {
	return &nostr.Event{Kind: nostr.KindGenericRepost, PubKey: OtherUser.Public, Content: content}
}

// Nest returns content in which innermost is the depth-th embedded event.
func Nest(innermost string, depth int) string {
	for level := range depth - 1 {
		innermost = fmt.Sprintf(`{"kind":%d,"tags":[],"content":%s}`, RepostKinds[level%len(RepostKinds)], Quote(innermost))
	}
	return innermost
}

// Embeddings returns repost contents in which some client finds an event with a
// tag of the given name, and contents in which none does.
func Embeddings(name string) (tagged, clean map[string]string) {
	tag := `["` + name + `"]`
	plain := `{"kind":1,"tags":[` + tag + `],"content":""}`
	escapedName := ""
	for _, c := range []byte(name) {
		escapedName += `\u00` + hex.EncodeToString([]byte{c})
	}
	tagged = map[string]string{
		"compact":                  plain,
		"space after tags":         `{"tags": [` + tag + `]}`,
		"space everywhere":         " \n{ \"tags\" :\t[ [ ] , [ \"" + name + "\" ] ]\r\n} ",
		"brackets in a string":     `{"content":"]]","tags":[["t","]]"],` + tag + `]}`,
		"decoy in a string":        `{"content":"\"tags\":[]\\","tags":[` + tag + `]}`,
		"escaped name":             `{"tags":[["` + escapedName + `"]]}`,
		"escaped key":              `{"\u0074ags":[` + tag + `]}`,
		"upper-case key":           `{"TAGS":[` + tag + `]}`,
		"folded key":               `{"tagſ":[` + tag + `]}`,
		"first of two keys":        `{"tags":[` + tag + `],"tags":[]}`,
		"last of two keys":         `{"tags":null,"tags":[` + tag + `]}`,
		"more elements":            `{"tags":[["` + name + `","x",1]]}`,
		"unknown fields":           `{"seen":{"a":[1,true]},"n":-1e3,"tags":[7,` + tag + `]}`,
		"deep unknown field":       `{"x":` + strings.Repeat("[", 20000) + strings.Repeat("]", 20000) + `,"tags":[` + tag + `]}`,
		"key in place of a value":  `{"x":"tags":[` + tag + `]}`,
		"nested, keys as values":   `{"x":"kind":6,"y":"z":"content":` + Quote(plain) + `}`,
		"raw newline":              "{\"content\":\"a\nb\",\"tags\":[" + tag + "]}",
		"trailing text":            plain + " and more",
		"byte-order mark":          "\uFEFF" + plain,
		"nested":                   Nest(plain, 2),
		"nested in an approval":    `{"kind":4550,"content":` + Quote(plain) + `}`,
		"nested to the limit":      Nest(plain, 8),
		"nested past the limit":    Nest(`{"kind":1,"tags":[]}`, 9),
		"nested, kind last":        `{"content":` + Quote(plain) + `,"Kind":1.6e1}`,
		"nested in second content": `{"kind":6,"content":"","content":` + Quote(plain) + `}`,
		"nested, raw newline":      "{\"kind\":6,\"content\":\"\n" + Quote(plain)[1:] + "}",
		"nested, lone surrogate":   `{"kind":6,"content":"{\"a\":\"\ud800\u0022,\"tags\":[[\"` + name + `\"]]}"}`,
	}
	clean = map[string]string{
		"empty":                  "",
		"text":                   "the tag is " + tag,
		"not JSON":               `{ "tags" are like ` + strings.Trim(tag, "[]"),
		"no tags":                `{"kind":1,"tags":[]}`,
		"mention in content":     `{"kind":1,"tags":[],"content":` + Quote(`"tags":[`+tag+`]`) + `}`,
		"event quoted in note":   `{"kind":1,"tags":[],"content":` + Quote(plain) + `}`,
		"content that says tags": `{"content":"tags","other":[` + tag + `]}`,
		"as a value":             `{"tags":[["t","` + name + `"]]}`,
		"longer name":            `{"tags":[["` + name + `x"]]}`,
		"under another key":      `{"other":[` + tag + `]}`,
		"nested to the limit":    Nest(`{"kind":6,"tags":[],"content":""}`, 8),
	}
	return tagged, clean
}
