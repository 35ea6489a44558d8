package opaque

import "errors"

// WithCause returns an error that reads as public and unwraps to both public
// and cause. It is for foreign errors, whose text may hold a secret key or an
// internal address.
func WithCause(public, cause error) error {
	return &causedError{public: public, cause: Hide(cause)}
}

type causedError struct {
	public error
	cause  Value[error]
}

func (e *causedError) Error() string { return e.public.Error() }

// Is leaves Unwrap to the cause, so that errors.Unwrap returns it.
func (e *causedError) Is(target error) bool { return errors.Is(e.public, target) }

// As finds the public error before anything in the cause.
func (e *causedError) As(target any) bool { return errors.As(e.public, target) }

func (e *causedError) Unwrap() error { return e.cause.Reveal() }
