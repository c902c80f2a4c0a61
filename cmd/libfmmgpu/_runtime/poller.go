// This replaces the runtime's netpoll_epoll.go in the C library's engine; see scripts/blas.sh.
//
// Go waits for its timers on two descriptors, and dies if the program closes them, as a daemon
// does. The engine has no sockets or pipes to poll, so here it waits on a futex.

package runtime

import "internal/runtime/atomic"

var pollerWoken uint32

func netpollinit()                         {}
func netpollIsPollDescriptor(uintptr) bool { return false }
func netpollclose(uintptr) uintptr         { return 0 }
func netpollarm(*pollDesc, int)            {}

// netpollopen refuses, and so package os uses blocking calls.
func netpollopen(uintptr, *pollDesc) uintptr { return _ENOSYS }

func netpollBreak() {
	atomic.Store(&pollerWoken, 1)
	futexwakeup(&pollerWoken, 1)
}

// netpoll waits for a break, or for so many nanoseconds if they are not negative.
func netpoll(delay int64) (gList, int32) {
	if delay != 0 {
		futexsleep(&pollerWoken, 0, delay)
		atomic.Store(&pollerWoken, 0)
	}
	return gList{}, 0
}
