package gate

// The fakes take the place of eventstore's backends, which Install knows by their path.
func init() { backendsPath = "github.com/nostracl/nostracl/internal/testkit/" }
