// Says whether the engine or the program's own BLAS is faster on a call.
//
// Calls fall into classes by routine, type, threads, size and thinness. Each class keeps the best rate
// that each side has shown on it. Until a side has run one, a prediction stands in: the router's for
// the engine, and a short probe's for the other. Where they are close, the side that lost gets one try.
#include <math.h>

#include "shim.h"

// The engine is loaded for a call of this many operations, or once smaller ones have taken so many seconds.
static const double loading_flops = 0x1p32, loading_seconds = 0.25;
// The engine must promise this share of the other's time. Where the scheme runs it gets the benefit of the
// doubt, since the predictions are no more exact than that.
static const double clear_share = 0.9, doubtful_share = 1.1;
static const double handover_seconds = 50e-6; // to wake a worker, and be woken by it
// After calls_before_a_try on one side, the other gets one if it is predicted within close_ratio.
static const double close_ratio = 1.3;
enum { calls_before_a_try = 3, TEAMS = 9, SIZES = 56, THINNESSES = 5, WHOLE_BUDGET = 1 << 20 };

struct side {
    _Atomic float seen, predicted; // operations a second, or 0
    atomic_uint calls;
};

struct class {
    struct side engine, other;
    atomic_int budget_parts; // that a call's workspace takes, of WHOLE_BUDGET
};

// Threads race for these figures, which does no harm, and so a forked child finds no lock held.
static struct class classes[ROUTINES][TYPES][TEAMS][SIZES][THINNESSES];
static _Atomic double probed_rates[TYPES][TEAMS];
static _Atomic double passed_seconds;
static atomic_int budget_parts_in_use;

static int team_of(const struct call *c) { return within(ilogb(fmax(c->threads, 1)), 0, TEAMS - 1); }

static struct class *class_of(const struct call *c) {
    int size = within(ilogb(flops_of(c)), 0, SIZES - 1);
    int thinness = within(ilogb((double)least_dimension(c)) / 2 - 1, 0, THINNESSES - 1);
    return &classes[c->routine][c->type][team_of(c)][size][thinness];
}

// A call whose alpha is 0 only scales, so its time says nothing of its class.
static bool multiplies(const struct call *c) { return c->alpha[0] != 0 || c->alpha[1] != 0; }

static void note_time(struct side *side, const struct call *c, double seconds) {
    side->seen = fmax(side->seen, flops_of(c) / fmax(seconds, 1e-9));
    side->calls++;
}

void note_time_of_other(const struct call *c, double seconds) {
    if (!multiplies(c)) return;
    note_time(&class_of(c)->other, c, seconds);
    passed_seconds = passed_seconds + seconds;
}

bool repays_the_engine(const struct call *c) {
    return multiplies(c) && (engine_is_loaded() || flops_of(c) >= loading_flops || passed_seconds >= loading_seconds);
}

// predict fills in a class's predictions, and reports whether it could.
static bool predict(const struct visit *v, struct class *class) {
    struct estimate e;
    if (!engine_estimate(&v->call, &e)) return false; // first, because the other's threads may go on spinning
    _Atomic double *probed = &probed_rates[v->call.type][team_of(&v->call)];
    if (*probed == 0 && class->other.calls == 0) *probed = probe_other_blas(v);
    double on_host = e.host_seconds / (e.recurses ? doubtful_share : clear_share);
    double on_device = e.device_seconds / clear_share;
    class->budget_parts = on_host < on_device ? (int)(WHOLE_BUDGET * e.share_of_budget) : 0;
    class->other.predicted = *probed;
    class->engine.predicted = flops_of(&v->call) / (handover_seconds + fmin(on_host, on_device));
    return true;
}

// rate_of allows for the set-up in a side's first call.
static double rate_of(const struct side *side) {
    return side->calls < 2 ? fmax(side->seen, side->predicted) : side->seen;
}

static bool suits_the_engine(const struct class *class) {
    double engine = rate_of(&class->engine), other = rate_of(&class->other);
    if (other == 0) return false; // it could not be probed, so this call will measure it
    bool faster = engine > other, is_close = fmax(engine, other) < close_ratio * fmin(engine, other);
    const struct side *winner = faster ? &class->engine : &class->other;
    const struct side *loser = faster ? &class->other : &class->engine;
    bool try_loser = is_close && loser->calls == 0 && winner->calls >= calls_before_a_try;
    return try_loser ? !faster : faster;
}

static void give_back(void *parts) { budget_parts_in_use -= *(int *)parts; }

bool run_if_faster(const struct visit *v) {
    struct class *class = class_of(&v->call);
    if ((class->engine.predicted == 0 && !predict(v, class)) || !suits_the_engine(class)) return false;
    // A call that would wait for another's workspace is better off in the other BLAS.
    int parts = class->budget_parts;
    bool has_room = atomic_fetch_add(&budget_parts_in_use, parts) + parts <= WHOLE_BUDGET;
    struct _pthread_cleanup_buffer at_end;
    _pthread_cleanup_push(&at_end, give_back, &parts);
    double began = seconds_now();
    bool ran = has_room && engine_run(&v->call);
    if (ran) note_time(&class->engine, &v->call, seconds_now() - began);
    _pthread_cleanup_pop(&at_end, true);
    return ran;
}
