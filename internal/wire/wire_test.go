package wire_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	kit "github.com/nostracl/nostracl/internal/testkit"
	"github.com/nostracl/nostracl/internal/wire"
)

func TestTextStaysText(t *testing.T) {
	assert.JSONEq(t, `["OK","\",true]",false,"\n\\"]`, string(wire.OK(`",true]`, false, "\n\\")))
	assert.JSONEq(t, `["\""]`, string(wire.Build(`"`)))
}

func TestEachElementHasOneType(t *testing.T) {
	m := wire.Split([]byte(` [ "null" , {} , null , true , false , 7 , [] ] `))
	assert.Equal(t, "null", m.Label())
	for i := range len(m) + 1 {
		_, isText := m.Text(i)
		_, isEvent := m.Event(i)
		assert.Equal(t, []bool{i == 0, i == 1, i == 1, i == 2, i == 3, i == 4},
			[]bool{isText, isEvent, m.IsObject(i), m.IsNull(i), m.IsTrue(i), m.IsFalse(i)}, "element %d", i)
	}
	for _, msg := range []string{``, `{}`, `null`, `"EOSE"`, `["EOSE"`, `["EOSE"]]`} {
		assert.Nil(t, wire.Split([]byte(msg)), msg)
	}
}

func TestEvent(t *testing.T) {
	note := kit.Alice.Note([]string{"t", "x"})
	m := wire.Split([]byte(`[{"seen":{"kind":7},` + note.String()[1:] + `,{"kind":"1"},{"tags":[7]}]`))
	evt, ok := m.Event(0)
	assert.True(t, ok)
	assert.Equal(t, *note, evt)
	for i := 1; i < len(m); i++ {
		_, ok = m.Event(i)
		assert.False(t, ok, string(m[i]))
	}
}

func TestTheHeadOfAMessage(t *testing.T) {
	for _, msg := range []string{
		`["OK","a\"b",1]`,
		" \n\t\r[ \n\t\r\"OK\" \n\t\r, \n\t\r\"a\\\"b\",1]",
		`["\u004fK","a\u0022b",1]`,
	} {
		label, rest := wire.Label([]byte(msg))
		text, rest := wire.NextText(rest)
		assert.Equal(t, []string{"OK", `a"b`, ",1]"}, []string{string(label), string(text), string(rest)}, msg)
	}
	for _, msg := range []string{``, ` `, `[`, `[ `, `{"OK"`, `"OK"`, `[7,"OK"]`, `["OK`, `["OK\"`, `["\x"]`, "\f[\"OK\"]"} {
		label, rest := wire.Label([]byte(msg))
		assert.Nil(t, label, msg)
		assert.Nil(t, rest, msg)
	}
}
