// Hands work to threads of ours, and sees that the limits leave Go room for it.
//
// No thread of the program ever enters Go. It gives its task to a worker, which has all
// signals blocked, and waits in C. So the program's handlers run where they always do.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fenv.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <unistd.h>

#include "shim.h"

// What ulimit -v and -d must leave. Each thread takes a stack and an arena of malloc's,
// and Go's heap grows by a step at a time.
static const double thread_addresses = 72 << 20, thread_data = 8 << 20, heap_step = 128 << 20;

// The loader's lock is held around a library's constructor, which may be what is calling. Loading the engine
// or a driver needs that lock too. So a worker shows that it can have it before it accepts a task.
static const double patience_seconds = 0.9; // await gives up after a second
static atomic_int workers_held_up;

struct worker {
    struct task *task;
    int threads; // the task's
    _Atomic enum stage { DONE, OFFERED, ACCEPTED, WITHDRAWN } stage;
    sem_t given, done; // done only wakes the caller, who goes by the stage
    struct worker *next;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct worker *idle_workers;
static int workers, threads_of_tasks;
static int cores = 1; // that Go may use; it only grows

// await reports false if it was interrupted, or some time has passed. It spins
// for a moment first, because waking a thread takes longer than a small call.
static bool await(sem_t *semaphore, bool for_ever) {
    const double spin_seconds = 20e-6;
    for (double began = seconds_now(); seconds_now() - began < spin_seconds;) {
        if (sem_trywait(semaphore) == 0) return true;
    }
    if (for_ever) return sem_wait(semaphore) == 0;
    struct timespec soon;
    clock_gettime(CLOCK_REALTIME, &soon);
    soon.tv_sec += 1;
    return sem_timedwait(semaphore, &soon) == 0;
}

static bool advance(struct worker *w, enum stage to) {
    enum stage offered = OFFERED;
    return atomic_compare_exchange_strong(&w->stage, &offered, to);
}

static void release(struct worker *w) {
    struct quiet before = go_quiet();
    pthread_mutex_lock(&lock);
    threads_of_tasks -= w->threads;
    w->next = idle_workers, idle_workers = w;
    pthread_mutex_unlock(&lock);
    end_quiet(&before);
}

static void *work(void *own) {
    for (struct worker *w = own;;) {
        while (!await(&w->given, true)) continue;
        (void)dlsym(RTLD_DEFAULT, "exit"); // only for the loader's lock
        if (advance(w, ACCEPTED)) {
            fesetenv(FE_DFL_ENV);
            w->task->run(w->task);
            w->stage = DONE;
            sem_post(&w->done);
        } else {
            workers_held_up--;
            release(w);
        }
    }
    return NULL;
}

static struct worker *start_worker(void) {
    struct worker *w = calloc(1, sizeof *w);
    if (!w) return NULL;
    sem_init(&w->given, 0, 0);
    sem_init(&w->done, 0, 0);
    if (!run_on_own_thread(work, w)) {
        free(w);
        return NULL;
    }
    workers++;
    return w;
}

// reserve_for gets a thread for each core, and two for each worker: itself, and one to take its core
// while it waits in the kernel. Go has a few more, that watch it and that tend its timers.
bool reserve_for(int core_count, int worker_count, int margin) {
    return reserve_threads(core_count + 2 * worker_count + 5, margin);
}

// make_room gets the threads for one more task.
static bool make_room(const struct task *task) {
    int wanted = within(threads_of_tasks + task->threads, cores, task->cores), more = wanted - cores + !idle_workers;
    double margin = more * task->margin;
    if (limit_below(heap_step + margin * thread_addresses, heap_step + margin * thread_data)) return false;
    if (more > 0 && !reserve_for(wanted, workers + !idle_workers, task->margin)) return false;
    cores = wanted;
    return true;
}

static struct worker *hire(struct task *task) {
    struct worker *w = NULL;
    pthread_mutex_lock(&lock);
    if (task->threads == 0 || make_room(task)) w = idle_workers ? idle_workers : start_worker();
    if (w) idle_workers = w->next, w->threads = task->threads, threads_of_tasks += task->threads;
    task->cores = cores;
    pthread_mutex_unlock(&lock);
    return w;
}

// An errand is a task that a worker has been given.
struct errand {
    struct worker *worker;
    double given;
    bool over, done;
};

// see_through waits for an errand. It does so too when a handler jumps out of
// a call, after which the program may free the matrices.
static void see_through(void *own) {
    struct errand *e = own;
    struct worker *w = e->worker;
    while (!e->over) {
        bool may_withdraw = w->stage == OFFERED && seconds_now() - e->given > patience_seconds;
        if (w->stage != DONE && !may_withdraw && await(&w->done, w->stage == ACCEPTED)) continue;
        struct quiet before = go_quiet();
        if (w->stage == DONE) {
            e->over = e->done = true;
            release(w);
        } else if (may_withdraw && advance(w, WITHDRAWN)) {
            e->over = true;
            workers_held_up++;
        }
        end_quiet(&before);
    }
}

bool perform(struct task *task) {
    if (workers_held_up > 0) return false;
    struct _pthread_cleanup_buffer on_jump;
    struct quiet before = go_quiet();
    struct errand e = {.worker = hire(task), .given = seconds_now()};
    e.over = !e.worker;
    if (e.worker) {
        e.worker->task = task, e.worker->stage = OFFERED;
        sem_post(&e.worker->given);
    }
    _pthread_cleanup_push(&on_jump, see_through, &e);
    end_quiet(&before);
    see_through(&e);
    _pthread_cleanup_pop(&on_jump, false);
    return e.done;
}
