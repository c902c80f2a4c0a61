// Loads the Go part, runs calls in it, and stops it as the program ends.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <fenv.h>
#include <limits.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "shim.h"

static const char engine_file[] = "libfmmgpu-engine.so";

// What the engine takes of ulimit -v and -d, with its first threads. Go reserves over a gigabyte of addresses.
static const double loading_addresses = 2048.0 * (1 << 20), loading_data = 256 << 20;

// The Go part's functions.
static struct {
    bool (*open)(struct thread_counts *);
    void (*use_cores)(int);
    void (*run)(const struct call *);
    void (*estimate)(const struct call *, struct estimate *);
    void (*stop_devices)(void);
} go;

static _Atomic enum state { UNLOADED, LOADING, READY, UNUSABLE } state;
static atomic_bool has_threads;
static struct thread_counts thread_counts;

// engine_path is beside this library's real file. It is found at the start, before the program can change its folder.
static char engine_path[PATH_MAX + sizeof engine_file];

static bool load_go(void) {
    struct rlimit files; // which Go's runtime raises for the whole process
    getrlimit(RLIMIT_NOFILE, &files);
    void *library = dlopen(engine_path, RTLD_NOW | RTLD_LOCAL);
    if (!library) {
        fprintf(stderr, "fmmgpu: %s, so no call is taken\n", dlerror());
        return false;
    }
    go.open = (bool (*)(struct thread_counts *))dlsym(library, "fmmgpu_open");
    go.use_cores = (void (*)(int))dlsym(library, "fmmgpu_use_cores");
    go.run = (void (*)(const struct call *))dlsym(library, "fmmgpu_run");
    go.estimate = (void (*)(const struct call *, struct estimate *))dlsym(library, "fmmgpu_estimate");
    go.stop_devices = (void (*)(void))dlsym(library, "fmmgpu_stop_devices");
    if (!go.open || !go.use_cores || !go.run || !go.estimate || !go.stop_devices) {
        fprintf(stderr, "fmmgpu: %s is not this library's engine, so no call is taken\n", engine_path);
        return false;
    }
    bool opened = go.open(&thread_counts);
    setrlimit(RLIMIT_NOFILE, &files);
    return opened;
}

static void open_in_go(struct task *unused) {
    (void)unused;
    state = load_go() ? READY : UNUSABLE;
}

static void use_cores(int cores) {
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static int used = 1;
    pthread_mutex_lock(&lock);
    if (used < cores) go.use_cores(used = cores);
    pthread_mutex_unlock(&lock);
}

// A request is a task to run a call, or only to estimate it.
struct request {
    struct task task;
    struct call call;
    struct estimate *estimate; // or NULL
    int exceptions;            // of floating point, that the call raised on its worker
};

static void serve_in_go(struct task *task) {
    struct request *r = (struct request *)task;
    use_cores(task->cores);
    if (r->estimate) go.estimate(&r->call, r->estimate);
    else go.run(&r->call);
    r->exceptions = fetestexcept(FE_OVERFLOW | FE_INVALID | FE_UNDERFLOW);
}

static bool serve(struct request *r) {
    const struct thread_counts *t = &thread_counts;
    r->call.threads = within(r->call.threads ? r->call.threads : t->usual, t->least, t->most);
    r->task = (struct task){.run = serve_in_go, .threads = r->call.threads, .cores = t->cores};
    r->task.margin = margin_for(&r->call);
    return perform(&r->task);
}

static void stop_devices_in_go(struct task *unused) {
    (void)unused;
    go.stop_devices();
}

// A driver's destructors must not run while it works. Any call in progress goes on, on the host.
static void stop_devices(void) {
    if (state == READY) perform(&(struct task){.run = stop_devices_in_go});
}

static void when_main_exits(void *unused) {
    (void)unused;
    stop_devices();
}

static atomic_bool main_has_ended;

static void when_main_ends_alone(void *unused) {
    (void)unused;
    main_has_ended = true;
    if (!has_threads) return;
    stop_devices(); // whose drivers have threads too
    exit_with_last_thread();
}

static pthread_key_t main_key; // whose destructor runs only if the main thread ends without the process

// Go's runtime has no threads in a forked child, and would hang. The locks may be held there too.
static void start_child(void) {
    if (state != UNLOADED || has_threads) state = UNUSABLE;
    has_threads = main_has_ended = false;
    pthread_setspecific(main_key, engine_path);
}

extern int __cxa_thread_atexit_impl(void (*destructor)(void *), void *argument, void *library) __attribute__((weak));
extern void *__dso_handle;

__attribute__((constructor)) static void set_up(void) {
    Dl_info self;
    if (dladdr((void *)set_up, &self) && realpath(self.dli_fname, engine_path)) {
        strcpy(strrchr(engine_path, '/') + 1, engine_file);
    } else {
        strcpy(engine_path, engine_file);
    }
    bool has_key = pthread_key_create(&main_key, when_main_ends_alone) == 0;
    if (!has_key || pthread_atfork(NULL, NULL, start_child) != 0) state = UNUSABLE;
    if (!has_key || syscall(SYS_gettid) != getpid()) return;
    // When the main thread exits, this runs before every atexit handler, however late a driver adds its own.
    if (__cxa_thread_atexit_impl) __cxa_thread_atexit_impl(when_main_exits, NULL, &__dso_handle);
    pthread_setspecific(main_key, engine_path);
}

// Go's runtime ends the process if this variable is set, and is not a size as Go writes them.
static bool has_bad_memory_limit(void) {
    const char *text = getenv("GOMEMLIMIT");
    if (!text || !text[0] || strcmp(text, "off") == 0) return false;
    const char *unit = text + strspn(text, "0123456789");
    bool prefixed = strspn(unit, "KMGT") == 1 && strcmp(unit + 1, "iB") == 0;
    return unit == text || unit - text > (prefixed ? 6 : 18) || !(prefixed || !unit[0] || strcmp(unit, "B") == 0);
}

static void load(int margin) {
    has_threads = true;
    const char *limit = limit_below(margin * loading_addresses, margin * loading_data);
    if (!limit && !reserve_for(1, 1, margin)) limit = "the limit on threads";
    if (limit || has_bad_memory_limit()) {
        if (limit) fprintf(stderr, "fmmgpu: %s leaves the engine too little room, so no call is taken\n", limit);
        else fprintf(stderr, "fmmgpu: GOMEMLIMIT is not a size such as 2GiB, so no call is taken\n");
        state = UNUSABLE;
    } else if (perform(&(struct task){.run = open_in_go})) {
        atexit(stop_devices);
    } else {
        state = UNLOADED; // the loader is busy
    }
    if (main_has_ended) when_main_ends_alone(NULL);
}

bool engine_is_loaded(void) { return state == READY; }

bool engine_is_ready(const struct call *call) {
    if (state == UNLOADED) {
        struct quiet before = go_quiet();
        enum state unloaded = UNLOADED;
        if (atomic_compare_exchange_strong(&state, &unloaded, LOADING)) load(margin_for(call));
        end_quiet(&before);
    }
    while (state == LOADING) usleep(1000);
    return state == READY;
}

bool engine_run(const struct call *call) {
    static atomic_flag has_run = ATOMIC_FLAG_INIT;
    struct request request = {.call = *call};
    if (!serve(&request)) return false;
    raise_exceptions(call, request.exceptions);
    // This is for an exit from another thread. By now a driver has added most of its own handlers, and ours runs first.
    if (!atomic_flag_test_and_set(&has_run)) atexit(stop_devices);
    return true;
}

bool engine_estimate(const struct call *call, struct estimate *estimate) {
    return serve(&(struct request){.call = *call, .estimate = estimate});
}
