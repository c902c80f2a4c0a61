// Has the habits of real programs, around products by OpenBLAS's names. Its first argument names one.
// It must end with status 0, with the library and without it.
#define _GNU_SOURCE
#include <complex.h>
#include <dlfcn.h>
#include <errno.h>
#include <fenv.h>
#include <fmmgpu/cblas.h>
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#define REQUIRE(condition) ((condition) ? (void)0 : (printf("line %d: %s\n", __LINE__, #condition), exit(1)))

void openblas_set_num_threads(int);

static double *filled(size_t count, double value) {
    double *values = mmap(NULL, count * sizeof *values, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    REQUIRE(values != MAP_FAILED);
    for (size_t i = 0; i < count; i++) values[i] = value;
    return values;
}

static void square(int n, const double *a, double *c) {
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, n, n, n, 1, a, n, a, n, 0, c, n);
}

static void multiply(int n) {
    size_t count = (size_t)n * n;
    double *a = filled(count, 3), *c = filled(count, 0);
    square(n, a, c);
    for (size_t i = 0; i < count; i++) REQUIRE(c[i] == 9 * n);
    munmap(a, count * sizeof *a), munmap(c, count * sizeof *c);
}

static const int signals[] = {SIGPROF, SIGCHLD, SIGURG, SIGPIPE, SIGUSR1, 34}; // the last is SIGRTMIN
enum { SIGNALS = sizeof signals / sizeof *signals };

static void use_much_stack(int signal) {
    volatile char frame[48 << 10];
    for (size_t i = 0; i < sizeof frame; i++) frame[i] = (char)signal;
    if (gettid() != getpid()) _exit(signal);
}

static void send_all(int signal) {
    for (int i = 0; i < SIGNALS; i++) kill(getpid(), signals[i]);
    use_much_stack(signal);
}

static void handles_signals(void) {
    multiply(300);
    for (int i = 0; i < SIGNALS; i++) signal(signals[i], use_much_stack);
    signal(SIGALRM, send_all);
    const struct itimerval often = {{0, 2000}, {0, 2000}};
    setitimer(ITIMER_PROF, &often, NULL), setitimer(ITIMER_REAL, &often, NULL);
    for (int i = 0; i < 5; i++) multiply(800);
}

static void keeps_handlers(void) {
    static struct sigaction before[NSIG], after[NSIG];
    signal(SIGUSR1, use_much_stack);
    for (int i = 1; i < NSIG; i++) sigaction(i, NULL, &before[i]);
    multiply(300);
    for (int i = 1; i < NSIG; i++) {
        sigaction(i, NULL, &after[i]);
        REQUIRE(after[i].sa_handler == before[i].sa_handler && after[i].sa_flags == before[i].sa_flags);
    }
}

static void waits_for_signals(void) {
    multiply(300);
    for (int i = 0; i < SIGNALS; i++) {
        sigset_t one;
        sigemptyset(&one), sigaddset(&one, signals[i]);
        sigprocmask(SIG_BLOCK, &one, NULL);
        kill(getpid(), signals[i]);
        multiply(300);
        REQUIRE(sigtimedwait(&one, NULL, &(struct timespec){0}) == signals[i]);
    }
}

static void becomes_a_daemon(void) {
    multiply(800);
    for (int descriptor = 3; descriptor < 100; descriptor++) close(descriptor);
    REQUIRE(setgid(getgid()) == 0); // which interrupts every thread
    for (int i = 0; i < 3; i++) usleep(20000), multiply(800);
}

static sigjmp_buf interrupted;
static void jump_out(int signal) { siglongjmp(interrupted, signal); }

static void jumps_out_and_frees(void) {
    enum { n = 2000 };
    static double *c;
    multiply(300);
    c = filled(n * n, 0);
    signal(SIGALRM, jump_out);
    if (sigsetjmp(interrupted, 1) == 0) {
        double *a = filled(n * n, 1);
        ualarm(20000, 0);
        square(n, a, c);
        pause();
    }
    munmap(c, n * n * sizeof *c);
    usleep(300000);
    multiply(300);
}

static void jumps_out_often(void) {
    enum { n = 200 };
    static int jumps;
    static double *a, *c;
    a = filled(n * n, 1), c = filled(n * n, 0);
    multiply(n);
    signal(SIGALRM, jump_out);
    sigsetjmp(interrupted, 1);
    if (jumps++ < 100) {
        for (ualarm(200 + 7 * (unsigned)jumps, 0);;) square(n, a, c);
    }
    int cancelling;
    pthread_setcancelstate(PTHREAD_CANCEL_ENABLE, &cancelling);
    REQUIRE(cancelling == PTHREAD_CANCEL_ENABLE);
    multiply(n);
}

static void *multiply_cancelled(void *unused) {
    pthread_cancel(pthread_self());
    multiply(300);
    return unused;
}

static void *on_a_thread(void *(*job)(void *)) {
    pthread_t thread;
    void *result;
    pthread_create(&thread, NULL, job, NULL), pthread_join(thread, &result);
    return result;
}

static void cancels_a_thread(void) {
    setrlimit(RLIMIT_AS, &(struct rlimit){(rlim_t)1 << 40, (rlim_t)1 << 40});
    REQUIRE(on_a_thread(multiply_cancelled) != PTHREAD_CANCELED);
    multiply(300);
}

static void *fork_and_return(void *unused) {
    int status = 1;
    if (fork() == 0) multiply(300);
    else REQUIRE(wait(&status) > 0 && status == 0);
    return unused;
}

static void forks_from_a_thread(void) { on_a_thread(fork_and_return); }

static void open_page(int signal, siginfo_t *fault, void *context) {
    (void)signal, (void)context;
    uintptr_t page = (uintptr_t)getpagesize();
    mprotect((void *)((uintptr_t)fault->si_addr / page * page), page, PROT_READ | PROT_WRITE);
}

static void protects_pages(void) {
    enum { n = 300 };
    sigaction(SIGSEGV, &(struct sigaction){.sa_sigaction = open_page, .sa_flags = SA_SIGINFO}, NULL);
    multiply(n);
    double *c = filled(n * n, 0);
    mprotect(c + 16384, 65536, PROT_READ);
    square(n, filled(n * n, 1), c);
    REQUIRE(c[16384] == n);
}

static void *multiply_later(void *unused) {
    usleep(100000);
    multiply(300);
    return unused;
}

static void ends_main_first(void) {
    pthread_t other;
    multiply(300);
    pthread_create(&other, NULL, multiply_later, NULL);
    pthread_exit(NULL);
}

static void encloses_a_product(void) {
    enum { n = 300 };
    double *a = filled(n * n, 0.1), *lower = filled(n * n, 0), *upper = filled(n * n, 0);
    fesetround(FE_DOWNWARD), square(n, a, lower);
    fesetround(FE_UPWARD), square(n, a, upper);
    fesetround(FE_TONEAREST), multiply(n);
    long double exact = n * ((long double)a[0] * a[0]);
    for (int i = 0; i < n * n; i++) REQUIRE(lower[i] < exact && exact < upper[i]);
}

static void tests_for_overflow(void) {
    enum { n = 300 };
    double *c = filled(n * n, 0);
    square(n, filled(n * n, 1e150), c);
    REQUIRE(!fetestexcept(FE_OVERFLOW | FE_INVALID));
    square(n, filled(n * n, 1e200), c);
    REQUIRE(fetestexcept(FE_OVERFLOW) && !fetestexcept(FE_UNDERFLOW));
    square(n, filled(n * n, 1e-200), c);
    REQUIRE(fetestexcept(FE_UNDERFLOW));
}

static void changes_its_threads(void) {
    for (int threads = 1; threads <= 3; threads++) openblas_set_num_threads(threads == 2 ? 2 : 1), multiply(300);
}

static long kibibytes(const char *format) {
    long count = 0;
    char line[256];
    FILE *status = fopen("/proc/self/status", "r");
    while (fgets(line, sizeof line, status) && sscanf(line, format, &count) != 1) continue;
    fclose(status);
    return count;
}

static void nears_its_limit(void) {
    enum { n = 3600, k = 100 }; // so that C takes 198 MiB
    double complex *a = (void *)filled(2 * n * k, 1), *c = (void *)filled(2 * n * n, 1), alpha = I, beta = 1;
    multiply(300);
    cblas_zgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, 1, 1, 1, &alpha, a, 1, a, 1, &beta, (void *)filled(2, 0), 1);
    rlim_t limit = (rlim_t)(kibibytes("VmSize: %ld") + 150000) << 10;
    setrlimit(RLIMIT_AS, &(struct rlimit){limit, limit});
    cblas_zgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, n, n, k, &alpha, a, k, a, n, &beta, c, n);
    for (size_t i = 0; i < n * n; i++) REQUIRE(c[i] == 1 + I - 2 * k);
}

static void frees_its_arrays(void) {
    multiply(300);
    long before = kibibytes("VmRSS: %ld"), slack = 30 << 10;
    multiply(2048);
    for (int seconds = 0; kibibytes("VmRSS: %ld") > before + slack; seconds++) REQUIRE(seconds < 60), sleep(1);
}

// This stands for any limit on threads, since root is exempt from ulimit -u.
static atomic_int threads_left = 1 << 20;
int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*job)(void *), void *argument) {
    if (threads_left-- <= 0) return EAGAIN;
    return ((__typeof__(pthread_create) *)dlsym(RTLD_NEXT, "pthread_create"))(thread, attributes, job, argument);
}

static void has_few_threads(void) {
    threads_left = atoi(getenv("THREADS_LEFT"));
    multiply(800), multiply(800);
}

static void uses_up_its_threads(void) {
    multiply(300);
    threads_left = 0;
    for (int i = 0; i < 4; i++) multiply(1000);
}

// It prints the cores of each thread of the library's.
static void shows_cores(void) {
    multiply(300);
    REQUIRE(system("for task in /proc/$PPID/task/*; do grep -qx fmmgpu $task/comm && "
                   "grep Cpus_allowed_list $task/status; done | sort -u") == 0);
}

#define HABIT(name) {#name, name}

int main(int count, char **arguments) {
    const struct {
        const char *name;
        void (*run)(void);
    } habits[] = {
        HABIT(handles_signals),     HABIT(keeps_handlers),      HABIT(waits_for_signals), HABIT(becomes_a_daemon),
        HABIT(jumps_out_and_frees), HABIT(protects_pages),      HABIT(ends_main_first),   HABIT(encloses_a_product),
        HABIT(tests_for_overflow),  HABIT(changes_its_threads), HABIT(nears_its_limit),   HABIT(frees_its_arrays),
        HABIT(has_few_threads),     HABIT(uses_up_its_threads), HABIT(shows_cores),       HABIT(jumps_out_often),
        HABIT(cancels_a_thread),    HABIT(forks_from_a_thread),
    };
    for (size_t i = 0; i < sizeof habits / sizeof *habits; i++) {
        if (strcmp(arguments[count - 1], habits[i].name) == 0) return habits[i].run(), 0;
    }
    return 2;
}
