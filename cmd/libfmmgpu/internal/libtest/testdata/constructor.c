// A module like wheel_module.c that also multiplies while it is being loaded: on another thread, and then itself.
#include <pthread.h>
#include <stdio.h>

#include "wheel_module.c"

static void *multiply_small(void *unused) {
    putchar(multiply(20));
    return unused;
}

__attribute__((constructor)) static void multiply_early(void) {
    pthread_t other;
    pthread_create(&other, NULL, multiply_small, NULL), pthread_join(other, NULL);
    multiply_small(NULL);
}
