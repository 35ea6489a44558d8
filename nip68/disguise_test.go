package nip68_test

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/nbd-wtf/go-nostr"
	"github.com/nbd-wtf/go-nostr/nip04"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/nip68"
)

// withViewer hides the viewer's key tag where an editor looks last.
func withViewer(content string) *nostr.Event {
	return handWritten(content, keyTag(kit.Bob, viewing), keyTag(kit.Alice, editing), keyTag(kit.Carol, editing))
}

func editorsOnly(content string) *nostr.Event {
	return handWritten(content, keyTag(kit.Alice, editing), keyTag(kit.Carol, editing))
}

func requireStaysEncrypted(t require.TestingT, evt *nostr.Event, content string, readers ...kit.Key) {
	doc := open(t, evt, kit.Alice)
	doc.Content = "a secret"
	next := seal(t, doc)
	for _, key := range readers {
		opened := open(t, evt, key)
		require.True(t, opened.Encrypted())
		require.Equal(t, content, opened.Content)
		require.Equal(t, "a secret", readByTheDraft(t, next, key, true).content)
	}
}

func TestWhiteSpaceDoesNotSpoilCiphertext(t *testing.T) {
	spaces := rapid.SampledFrom([]string{"\n", "\r\n", " ", "\t", "\u00a0", "\u2028", "\ufeff", strings.Repeat(" ", 5000)})
	kit.Check(t, func(t *rapid.T) {
		text := strings.Repeat("text", rapid.SampledFrom([]int{1, 9, 1000}).Draw(t, "size"))
		space, width := spaces.Draw(t, "space"), rapid.SampledFrom([]int{4, 64, 76, 1 << 20}).Draw(t, "width")
		indent := rapid.Bool().Draw(t, "indent")
		spoil := func(s string) string {
			var out strings.Builder
			for line := range slices.Chunk([]byte(s), max(width, len(space)/10)) {
				out.WriteString(map[bool]string{true: space + string(line), false: string(line) + space}[indent])
			}
			return out.String()
		}
		if rapid.Bool().Draw(t, "viewer") {
			requireStaysEncrypted(t, withViewer(spoil(encrypt(text, editing.Secret, viewing.Public))), text, kit.Alice, kit.Bob)
		} else {
			requireStaysEncrypted(t, editorsOnly(spoil(encrypt(text, editing.Secret, editing.Public))), text, kit.Alice)
		}
	})
}

// respellings leave a payload's MAC intact.
func respellings(s string) map[string]string {
	raw := kit.Must(base64.StdEncoding.DecodeString(s))
	version := func(v byte) string { return base64.StdEncoding.EncodeToString(append([]byte{v}, raw[1:]...)) }
	return map[string]string{
		"behind the flag": "#" + s, "the flag for its first character": "#" + s[1:], "behind a heading's mark": "# " + s + "\n",
		"version 0": version(0), "version 1": version(1), "version 3": version(3), "version 255": version(255),
		"in quotes": `"` + s + `"`, "in JSON": `{"v":3,"data":"` + s + `"}`, "with a NUL": s + "\x00",
		"in the URL alphabet": base64.RawURLEncoding.EncodeToString(raw),
	}
}

func TestUnknownCiphertextIsNotPublic(t *testing.T) {
	for _, size := range []int{200, 250, 300} { // one for each length of base64's padding
		for name, content := range respellings(encrypt(strings.Repeat("a", size), editing.Secret, editing.Public)) {
			require.ErrorIs(t, openError(editorsOnly(content), kit.Alice), nip68.ErrUndecryptable, name)
		}
	}

	s := textFor(viewing)
	raw := kit.Must(base64.StdEncoding.DecodeString(s))
	contents := []string{
		"#", "#an encoding of the future", hex.EncodeToString(raw), strings.ToValidUTF8(string(raw), "\ufffd"),
		kit.Must(nip04.Encrypt("text", raw[:32])), textFor(stale) + "\n", s[:60] + "!" + s[61:], s[:60] + "é" + s[60:],
		s[:1], s[:2], s[:12], s[:131], s[:100] + "\n", s[40:], s + "…", s + "===", "-----BEGIN-----\n" + s + "\n-----END-----",
	}
	for _, content := range respellings(s) {
		contents = append(contents, content)
	}
	for _, content := range slices.DeleteFunc(contents, func(content string) bool { return content == s }) {
		require.ErrorIs(t, openError(withViewer(content), kit.Alice), nip68.ErrUndecryptable, content)
		require.ErrorIs(t, openError(withViewer(content), kit.Bob), nip68.ErrUndecryptable, content)
	}
}

func TestNoDamageTurnsADocumentWithViewersPublic(t *testing.T) {
	kit.Check(t, func(t *rapid.T) {
		content := textFor(viewing)
		for range rapid.IntRange(1, 3).Draw(t, "faults") {
			at := rapid.IntRange(0, len(content)-10).Draw(t, "place")
			content = content[:at] + rapid.StringN(0, 3, -1).Draw(t, "noise") + content[at+rapid.IntRange(0, 10).Draw(t, "lost"):]
		}
		doc, err := nip68.Open(withViewer(strings.ToValidUTF8(content, "?")), kit.Alice.Secret)
		if err != nil {
			require.ErrorIs(t, err, nip68.ErrUndecryptable)
			return
		}
		require.True(t, doc.Encrypted())
		require.Equal(t, "text", doc.Content)
	})
}

func TestASpoiledKeyTagStillTellsOfAViewer(t *testing.T) {
	spoiled := keyTag(kit.Bob, viewing)
	spoiled[3] += "\n"
	evt := handWritten(textFor(viewing)+"\n", keyTag(kit.Alice, editing), spoiled)
	require.ErrorIs(t, openError(evt, kit.Alice), nip68.ErrUndecryptable)
}

func TestEmptyContentWithViewersIsEncrypted(t *testing.T) {
	for _, content := range []string{"", " \n"} {
		requireStaysEncrypted(t, withViewer(content), content, kit.Alice, kit.Bob)
	}

	doc := open(t, handWritten("", keyTag(kit.Alice, editing), keyTag(kit.Bob, viewing), keyTag(kit.Carol, stale)), kit.Alice)
	doc.Content = "a secret"
	require.NoError(t, doc.Grant(viewer(kit.Bob)))
	next := seal(t, doc)
	assert.Equal(t, "a secret", open(t, next, kit.Bob).Content)
	requireShutOut(t, next, viewing.Secret, stale.Secret)
}

func TestSealRejectsPublicContentThatWouldNotOpenAsPublic(t *testing.T) {
	for _, content := range []string{"", "#nostr"} {
		doc := open(t, withViewer("ordinary text"), kit.Alice)
		doc.Content = content
		_, err := doc.Seal(kit.Now)
		require.ErrorContains(t, err, "taken for encrypted")
		require.NoError(t, doc.Revoke(kit.Bob.Public))
		assert.False(t, open(t, seal(t, doc), kit.Alice).Encrypted())
	}
}

// The first release sealed these. Never rewrite the file.
func TestFrozenPublicDocumentsThatResembleCiphertext(t *testing.T) {
	var frozen []*nostr.Event
	require.NoError(t, json.Unmarshal(kit.Must(os.ReadFile("testdata/v1-public-lookalikes.json")), &frozen))
	require.Len(t, frozen, 23)
	for _, evt := range frozen {
		t.Run(evt.Tags.Find("title")[1], func(t *testing.T) {
			doc := open(t, evt, kit.Bob)
			assert.False(t, doc.Encrypted())
			assert.Equal(t, evt.Content, doc.Content)
			next := seal(t, doc)
			assert.Equal(t, evt.Content, next.Content)
			assert.Equal(t, evt.Tags, next.Tags)
		})
	}
}

// Every key agreement allocates, so allocations count them.
func TestOrdinaryTextIsEditedWithoutReadingTheKeyTags(t *testing.T) {
	doc := kit.Must(nip68.New(kind, "plan"))
	require.NoError(t, doc.Grant(append(withRole(nip68.Editor, manyViewers(99)), editor(kit.Alice))...))
	cost := func(content string) float64 {
		doc.Content = content
		evt := seal(t, doc)
		return testing.AllocsPerRun(1, func() { seal(t, open(t, evt, kit.Alice)) })
	}
	everyKeyTag := cost("")
	for _, content := range []string{
		"text", "Agenda for Monday", "# Plan\n\nMeet at noon.", "### Plan", strings.Repeat("a", 5000), strings.Repeat("明天中午见", 50),
		`{"name":"alice","picture":"https://example.com/alice.png"}`, "2024,12,31,23,59,59,1000,2000",
		strings.Repeat("Some words, and then a key: ", 5) + kit.Bob.Npub(),
	} {
		assert.Less(t, cost(content), everyKeyTag/4, content)
	}
}
