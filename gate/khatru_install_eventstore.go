package gate

import (
	"reflect"
	"runtime"
	"strings"
)

// backendsPath begins the import path of each of eventstore's backends. This module does
// not depend on eventstore, so it knows them by name. The tests put the fakes' path here.
var backendsPath = "github.com/fiatjaf/eventstore/"

func isLMDB(store Store) bool {
	t := reflect.TypeOf(store)
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	return t.PkgPath() == backendsPath+"lmdb"
}

// isBackendMethod reports whether hook is the QueryEvents method of a backend, and so holds
// no rule. A method of the interface eventstore.Store or of a wrapper is not, because a
// rule may be behind it.
func isBackendMethod(hook queryHook) bool {
	name := runtime.FuncForPC(reflect.ValueOf(hook).Pointer()).Name()
	method, isInEventstore := strings.CutPrefix(name, backendsPath)
	return isInEventstore && !strings.Contains(method, "/")
}
