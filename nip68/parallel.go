package nip68

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// onAllCores calls work for each index below count, and returns when all are done.
func onAllCores(count int, work func(index int)) {
	var next atomic.Int64
	drain := func() {
		for i := next.Add(1) - 1; i < int64(count); i = next.Add(1) - 1 {
			work(int(i))
		}
	}
	var helpers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), count) - 1 {
		helpers.Add(1)
		go func() {
			defer helpers.Done()
			drain()
		}()
	}
	drain()
	helpers.Wait()
}
