// This replaces the runtime's sigtab_linux_generic.go in the C library's engine; see scripts/blas.sh.

package runtime

// sigtable says what Go does with each signal. With no flags it installs no handler, changes
// none of the program's, and unblocks nothing on its threads. The exceptions are the two that
// glibc sends to every thread, for pthread_cancel and setuid.
var sigtable = [_NSIG]sigTabT{
	32: {_SigSetStack + _SigUnblock, "signal 32"},
	33: {_SigSetStack + _SigUnblock, "signal 33"},
}
