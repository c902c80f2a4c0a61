//go:build linux && cgo

// Sends the runtime's pthread_create to shim/threads.c. scripts/blas.sh has the linker make the one name of the other.
#include <pthread.h>

typedef void *(*job)(void *);

// It is weak so that `go build` alone links too.
extern int fmmgpu_start_thread(pthread_t *, const pthread_attr_t *, job, void *) __attribute__((weak));

__attribute__((visibility("hidden"))) int __wrap_pthread_create(pthread_t *handle, const pthread_attr_t *attributes,
                                                                job start, void *argument) {
    return fmmgpu_start_thread(handle, attributes, start, argument);
}
