package invisible_test

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/nostracl/nostracl/internal/invisible"
)

func TestIs(t *testing.T) {
	for _, r := range " \t\r\n\u00A0\u2028\u3000\u00AD\u200B\u200D\u202E\u2060\uFEFF" {
		assert.True(t, invisible.Is(r), "%U", r)
	}
	for _, r := range "a0~\x00\x1b\x7fé\u0301語\uFFFD" {
		assert.False(t, invisible.Is(r), "%U", r)
	}
}
