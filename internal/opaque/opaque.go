// Package opaque keeps values out of formatted output.
package opaque

// A Value holds a T that fmt cannot reach. A String or Format method is not
// enough: fmt skips them in unexported fields and after a bad verb, and prints
// by reflection. Reflection cannot see into a closure.
type Value[T any] struct{ get func() T }

// Hide wraps v.
func Hide[T any](v T) Value[T] {
	return Value[T]{get: func() T { return v }}
}

// Reveal returns the hidden value, or the zero T for the zero Value.
func (v Value[T]) Reveal() T {
	if v.get == nil {
		var zero T
		return zero
	}
	return v.get()
}
