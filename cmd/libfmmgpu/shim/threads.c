// Starts every thread that the engine has, Go's own included.
//
// Go's runtime ends the process when it cannot start a thread. So its pthread_create is ours,
// which takes a thread from a reserve, and a call reaches Go only once the reserve suffices for it.
// The threads block all signals, and may run on all the cores that the process started with.
#define _GNU_SOURCE
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "shim.h"

enum { most_cores = 8192 };
static cpu_set_t first_cores[most_cores / CPU_SETSIZE];

// OpenMP binds the main thread to one core in a constructor, which can run before ours. The loader
// resolves an indirect function before all constructors, so this one's resolver notes the cores.
static const cpu_set_t *noted_cores(void) { return first_cores; }
static const cpu_set_t *(*note_cores(void))(void) {
    sched_getaffinity(0, sizeof first_cores, first_cores);
    return noted_cores;
}
static const cpu_set_t *cores_at_start(void) __attribute__((ifunc("note_cores")));

// A thread waits in the reserve until it is given its one job.
struct reserved {
    pthread_cond_t given;
    void *(*job)(void *);
    void *argument;
    struct reserved *next;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct reserved *reserve;
static atomic_int alive; // threads of ours, in the reserve or at work
static int kept;         // those of them that have not been dismissed

static void *wait_for_job(void *own) {
    struct reserved *r = own;
    sched_setaffinity(0, sizeof first_cores, cores_at_start()); // which fails if the cpuset has moved, and no harm done
    pthread_setname_np(pthread_self(), "fmmgpu");
    pthread_mutex_lock(&lock);
    while (!r->job) pthread_cond_wait(&r->given, &lock);
    pthread_mutex_unlock(&lock);
    r->job(r->argument);
    alive--;
    return NULL; // r is not freed: that would give each dismissed thread an arena of malloc's
}

static bool start_thread(void) {
    struct reserved *r = calloc(1, sizeof *r);
    if (!r) return false;
    pthread_cond_init(&r->given, NULL);
    const size_t least_stack = 8 << 20; // whatever ulimit -s says
    size_t stack;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_getstacksize(&attributes, &stack);
    if (stack < least_stack) pthread_attr_setstacksize(&attributes, least_stack);
    pthread_t thread;
    struct quiet before = go_quiet(); // which the thread inherits
    bool started = pthread_create(&thread, &attributes, wait_for_job, r) == 0;
    end_quiet(&before);
    pthread_attr_destroy(&attributes);
    if (!started) {
        free(r);
        return false;
    }
    pthread_detach(thread);
    r->next = reserve, reserve = r;
    alive++;
    kept++;
    return true;
}

static void give(void *(*job)(void *), void *argument) {
    struct reserved *r = reserve;
    reserve = r->next;
    r->job = job, r->argument = argument;
    pthread_cond_signal(&r->given);
}

static void *dismiss(void *unused) { return unused; }

// reserve_threads brings our threads up to a total, if a limit allows margin times as many. Only
// starting them can prove that, since it counts other processes too. Past most_to_prove it is taken on trust.
bool reserve_threads(int total, int margin) {
    const int most_to_prove = 64, proof = total + within((margin - 1) * total, 0, most_to_prove);
    static int refused; // the least total that could not be had, or 0
    pthread_mutex_lock(&lock);
    int before = kept;
    if (total > before && (refused == 0 || total < refused)) {
        struct rlimit limit;
        bool plainly_too_many = getrlimit(RLIMIT_NPROC, &limit) == 0 && limit.rlim_cur <= (rlim_t)(margin * total);
        while (!plainly_too_many && kept < proof && start_thread()) continue;
        if (kept < proof) refused = total;
        for (int wanted = refused == total ? before : total; kept > wanted; kept--) give(dismiss, NULL);
    }
    bool enough = kept >= total;
    pthread_mutex_unlock(&lock);
    return enough;
}

bool run_on_own_thread(void *(*job)(void *), void *argument) {
    pthread_mutex_lock(&lock);
    bool found = reserve || start_thread();
    if (found) give(job, argument);
    pthread_mutex_unlock(&lock);
    return found;
}

// The engine is linked to call this for pthread_create. It has no use for the thread's handle.
EXPORTED int fmmgpu_start_thread(pthread_t *handle, const pthread_attr_t *defaults, void *(*job)(void *),
                                 void *argument) {
    (void)handle, (void)defaults;
    return run_on_own_thread(job, argument) ? 0 : EAGAIN;
}

static int threads_in_process(void) {
    int threads = 0;
    char line[256];
    FILE *status = fopen("/proc/self/status", "re");
    while (status && fgets(line, sizeof line, status) && sscanf(line, "Threads: %d", &threads) != 1) continue;
    if (status) fclose(status);
    return threads;
}

static void *watch_for_last_thread(void *unused) {
    const useconds_t pause = 50000;
    const int ended_main = 1;
    // One of ours that is starting or ending can make a single count wrong.
    for (int times_alone = 0; times_alone < 2; usleep(pause)) {
        times_alone = threads_in_process() == alive + ended_main ? times_alone + 1 : 0;
    }
    exit(0);
    return unused;
}

// A process whose main thread has called pthread_exit ends with its last thread. Ours must not count.
void exit_with_last_thread(void) {
    static atomic_flag watching = ATOMIC_FLAG_INIT;
    if (alive > 0 && !atomic_flag_test_and_set(&watching)) run_on_own_thread(watch_for_last_thread, NULL);
}
