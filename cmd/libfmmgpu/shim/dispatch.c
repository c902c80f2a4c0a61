// Decides, for each call, between the engine and the program's own BLAS.
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "shim.h"

// Below this many operations a call is over before the engine could be woken. It is not even timed.
static const double least_flops = 1 << 24;

// min_size is FMMGPU_MIN_SIZE, or one of these.
enum { UNREAD = -3, NEVER, BY_SPEED };
static _Atomic int64_t min_size = UNREAD;

// passing is the timed call that is in the other BLAS, whose CBLAS may call Fortran names of ours. Those
// are deeper in the stack, which tells them from later calls if a handler has jumped out of that one.
static _Thread_local uintptr_t passing;

static int64_t read_min_size(void) {
    const char *text = getenv("FMMGPU_MIN_SIZE");
    int64_t size = BY_SPEED, unread = UNREAD;
    if (text && text[0]) {
        char *end;
        size = strtoll(text, &end, 10);
        if (*end || size < 0) size = NEVER;
    }
    if (atomic_compare_exchange_strong(&min_size, &unread, size) && size == NEVER) {
        fprintf(stderr, "fmmgpu: FMMGPU_MIN_SIZE=%s is not a whole number from 0, so no call is taken\n", text);
    }
    return size;
}

// take runs a call with good arguments, or reports false if it leaves that to the other BLAS.
static bool take(struct visit *v, int64_t size) {
    if (size != BY_SPEED) return !needs_own_blas(v) && engine_is_ready(&v->call) && engine_run(&v->call);
    passing = (uintptr_t)v; // the policy may probe the other BLAS
    bool taken = repays_the_engine(&v->call) && !needs_own_blas(v) && engine_is_ready(&v->call) &&
                 run_if_faster(v);
    if (taken) passing = 0;
    else v->began = seconds_now();
    return taken;
}

// run_alone serves a program that has no other BLAS.
static void run_alone(const struct call *c, int64_t size) {
    if (size == NEVER || !rounds_to_nearest() || !engine_is_ready(c) || !engine_run(c)) run_by_loops(c);
}

static void restore_cancelling(void *state) { pthread_setcancelstate(*(int *)state, NULL); }

function begin_call(struct visit *v) {
    const struct binding *binding = binding_for(v->symbol, v->caller);
    function other = binding->other;
    int64_t size = atomic_load_explicit(&min_size, memory_order_relaxed);
    if (size == UNREAD) size = read_min_size();
    bool small = size == BY_SPEED ? flops_of(&v->call) < least_flops : least_dimension(&v->call) < size;
    if (other && (small || size == NEVER || (uintptr_t)v < passing)) return other;

    int bad = bad_argument(&v->call);
    if (bad) {
        if (!other) report_bad_argument(v, bad);
        return other;
    }
    int programs_errno = errno, cancelling;
    struct _pthread_cleanup_buffer at_end;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancelling); // a BLAS call is no cancellation point
    _pthread_cleanup_push(&at_end, restore_cancelling, &cancelling);
    read_factors(v);
    v->call.threads = threads_of_other(binding), v->call.alone = !other;
    if (!other) run_alone(&v->call, size);
    else if (take(v, size)) other = NULL;
    _pthread_cleanup_pop(&at_end, true);
    errno = programs_errno;
    return other;
}

void end_timed_call(struct visit *v) {
    passing = 0;
    note_time_of_other(&v->call, seconds_now() - v->began);
}
