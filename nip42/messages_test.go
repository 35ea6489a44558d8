package nip42_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/nostracl/nostracl/nip42"
)

func TestEOSE(t *testing.T) {
	assert.Equal(t, `["EOSE","s"]`, string(nip42.EOSE("s")))
	assert.Equal(t, `["EOSE","s",["auth"]]`, string(nip42.EOSE("s", nip42.HintAuth)))
	assert.Equal(t, `["EOSE","\"],\n",["auth","\""]]`, string(nip42.EOSE("\"],\n", nip42.HintAuth, `"`)))
}
