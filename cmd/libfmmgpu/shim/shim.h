// What the shim's files share. docs/c-library.md describes the library.
// Each file uses only those that are listed after it.
#ifndef FMMGPU_SHIM_H
#define FMMGPU_SHIM_H

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>
#include <time.h>

#include "call.h"

#define EXPORTED __attribute__((visibility("default")))

typedef void (*function)(void);

// How a family of names takes its arguments.
enum convention { FORTRAN32, FORTRAN64, CBLAS32, CBLAS64 };

// A symbol is one exported name, with the other BLAS's function of that name for each library that has called it.
struct symbol {
    const char *name;
    const char *gemm_name; // of the same type and family
    enum convention convention;
    _Atomic(struct binding *) bindings;
};

// A binding says where the calls from some addresses go. Each function is NULL if there is none.
struct binding {
    uintptr_t start, end;
    function other;
    int (*blas_threads)(void), (*openmp_threads)(void), (*in_openmp_region)(void); // as that BLAS sees them
    unsigned closings; // of libraries, when it was found
    struct binding *next;
};

// A visit is a call as it arrives. Its factors are still where the caller put them.
struct visit {
    struct call call;
    struct symbol *symbol;
    const void *caller; // the return address
    const void *alpha, *beta;
    struct {
        const void *m, *n, *k, *lda, *ldb, *ldc;
    } given;      // where the sizes are, whatever their width
    double began; // when it was passed on, if it is being timed; else 0
};

// dispatch.c: begin_call returns the function to pass a call on to, or NULL if the call is done.
// After that function, end_call must follow.
function begin_call(struct visit *);
void end_timed_call(struct visit *);
static inline void end_call(struct visit *v) {
    if (v->began != 0) end_timed_call(v);
}

// policy.c
bool repays_the_engine(const struct call *);
bool run_if_faster(const struct visit *); // needs the engine to be ready
void note_time_of_other(const struct call *, double seconds);

// probe.c: this returns operations a second, or 0 on a failure.
double probe_other_blas(const struct visit *);

// engine.c: the last two need the engine to be ready. Those that fail have done nothing.
bool engine_is_loaded(void);
bool engine_is_ready(const struct call *); // loads it, if it may yet be
bool engine_run(const struct call *);
bool engine_estimate(const struct call *, struct estimate *);

// workers.c: perform reports false, and has done nothing, if a limit leaves no room for the task or the loader is busy.
struct task {
    void (*run)(struct task *); // on a worker
    int threads;                // that it computes on
    int cores;                  // the most that all tasks may use; perform lowers it to those that have threads
    int margin;                 // as below
};
bool perform(struct task *);
bool reserve_for(int cores, int workers, int margin);

// Of what a limit leaves, the engine takes one part in this many. The program may need the rest.
static inline int margin_for(const struct call *c) { return c->alone ? 1 : 8; }

// threads.c
bool reserve_threads(int total, int margin);
bool run_on_own_thread(void *(*job)(void *), void *argument);
void exit_with_last_thread(void);

// hazards.c
bool rounds_to_nearest(void);
bool needs_own_blas(const struct visit *);
const char *limit_below(double addresses, double data); // names the limit that leaves fewer bytes, or is NULL

// other_blas.c, on objects.c
const struct binding *binding_for(struct symbol *, const void *caller);
function find_other(const char *name, const void *caller);
int threads_of_other(const struct binding *); // or 0 if it does not say

// loops.c
void run_by_loops(const struct call *);
void raise_exceptions(const struct call *, int of_worker); // of floating point, after a call

// arguments.c
struct extent {
    uintptr_t start, end;
};
size_t element_bytes(enum type);
bool is_complex(enum type);
double flops_of(const struct call *);
int64_t least_dimension(const struct call *);
void find_extents(const struct call *, struct extent of_a_b_and_c[3]);
int bad_argument(const struct call *); // its position in Fortran, or 0 if all are good
void report_bad_argument(const struct visit *, int position);
void read_factors(struct visit *);

// quiet.c
struct quiet {
    sigset_t blocked;
    int cancelling;
};
struct quiet go_quiet(void);
void end_quiet(const struct quiet *before);

// A signal's handler may jump out of a call. glibc's longjmp then runs the
// cleanups of this older pair, and not those of pthread_cleanup_push.
extern void _pthread_cleanup_push(struct _pthread_cleanup_buffer *, void (*cleanup)(void *), void *argument);
extern void _pthread_cleanup_pop(struct _pthread_cleanup_buffer *, int run_it);

static inline int within(int number, int least, int most) {
    return number < least ? least : number < most ? number : most;
}

static inline double seconds_now(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

#endif
