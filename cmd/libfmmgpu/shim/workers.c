// Hands work to threads of ours, and sees that the limits leave Go room for it.
//
// No thread of the program ever enters Go. It gives its task to a worker, which has all
// signals blocked, and waits in C. So the program's handlers run where they always do.
#define _GNU_SOURCE
#include <fenv.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdlib.h>
#include <unistd.h>

#include "shim.h"

// What ulimit -v and -d must leave. Each thread takes a stack and an arena of malloc's,
// and the program must keep as much. Go's heap grows by a step at a time.
static const double thread_addresses = 144 << 20, thread_data = 32 << 20, heap_step = 128 << 20;

struct worker {
    struct task *_Atomic task; // NULL once it is done
    sem_t given, done;
    struct worker *next;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct worker *idle_workers;
static int workers, threads_of_tasks;
static int cores = 1; // that Go may use; it only grows

// await spins for a moment first, because waking a thread takes longer than a small call.
static void await(sem_t *semaphore) {
    const double spin_seconds = 20e-6;
    for (double began = seconds_now(); seconds_now() - began < spin_seconds;) {
        if (sem_trywait(semaphore) == 0) return;
    }
    while (sem_wait(semaphore) != 0) continue; // a signal's handler has run
}

static void *work(void *own) {
    for (struct worker *w = own;; sem_post(&w->done)) {
        await(&w->given);
        fesetenv(FE_DFL_ENV);
        w->task->run(w->task);
        w->task = NULL;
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
bool reserve_for(int core_count, int worker_count) { return reserve_threads(core_count + 2 * worker_count + 5); }

// make_room gets the threads for one more task.
static bool make_room(const struct task *task) {
    int wanted = within(threads_of_tasks + task->threads, cores, task->cores), more = wanted - cores + !idle_workers;
    if (limit_below(heap_step + more * thread_addresses, heap_step + more * thread_data)) return false;
    if (more > 0 && !reserve_for(wanted, workers + !idle_workers)) return false;
    cores = wanted;
    return true;
}

static struct worker *hire(struct task *task) {
    struct worker *w = NULL;
    pthread_mutex_lock(&lock);
    if (task->threads == 0 || make_room(task)) w = idle_workers ? idle_workers : start_worker();
    if (w) idle_workers = w->next, threads_of_tasks += task->threads;
    task->cores = cores;
    pthread_mutex_unlock(&lock);
    return w;
}

static void release(struct worker *w, const struct task *task) {
    pthread_mutex_lock(&lock);
    threads_of_tasks -= task->threads;
    w->next = idle_workers, idle_workers = w;
    pthread_mutex_unlock(&lock);
}

// finish_before_jump runs when a handler jumps out of a call, after which the program may free the matrices.
static void finish_before_jump(void *worker) {
    struct worker *w = worker;
    while (w->task) usleep(1000);
}

// glibc's longjmp runs the handlers of this older pair, and not those of pthread_cleanup_push.
extern void _pthread_cleanup_push(struct _pthread_cleanup_buffer *, void (*handler)(void *), void *argument);
extern void _pthread_cleanup_pop(struct _pthread_cleanup_buffer *, int execute);

bool perform(struct task *task) {
    struct worker *w = hire(task);
    if (!w) return false;
    int cancelling;
    struct _pthread_cleanup_buffer on_jump;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancelling); // a BLAS call is no cancellation point
    _pthread_cleanup_push(&on_jump, finish_before_jump, w);
    w->task = task;
    sem_post(&w->given);
    await(&w->done);
    _pthread_cleanup_pop(&on_jump, false);
    pthread_setcancelstate(cancelling, NULL);
    release(w, task);
    return true;
}
