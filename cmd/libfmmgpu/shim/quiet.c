// Keeps the program's handlers and cancellations out of the stretches in which we hold a lock.
#include <pthread.h>

#include "shim.h"

struct quiet go_quiet(void) {
    struct quiet before;
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before.blocked);
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before.cancelling);
    return before;
}

void end_quiet(const struct quiet *before) {
    pthread_setcancelstate(before->cancelling, NULL);
    pthread_sigmask(SIG_SETMASK, &before->blocked, NULL);
}
