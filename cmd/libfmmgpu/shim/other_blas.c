// Finds the function that a call would have reached without this library.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>

#include "objects.h"
#include "shim.h"

// A search is for the function that a caller's name would have been bound to.
struct search {
    const char *name;
    uintptr_t caller;
    struct binding found;
    const struct objects *all;
    int ours;
    int *scope; // room for one
};

static void *other_in(const struct search *s, int object, const char *name) {
    return object == s->ours ? NULL : defined_in(&s->all->at[object], name);
}

// first_in_scope searches an object and the libraries that it was linked with.
static void *first_in_scope(const struct search *s, int root, const char *name) {
    void *address = NULL;
    for (int i = 0, count = scope_of(s->all, root, s->scope); i < count && !address; i++) {
        address = other_in(s, s->scope[i], name);
    }
    return address;
}

// bound_by follows the loader. It searches the libraries that the program started with, then those that were opened
// as global before the caller, and then those that came with it, as a Python wheel's do.
static void *bound_by(const struct search *s, int caller) {
    int last_at_start = 0, root = 0; // the preloaded libraries come before those that the program needs
    for (int i = scope_of(s->all, 0, s->scope) - 1; i >= 0; i--) {
        if (s->scope[i] > last_at_start) last_at_start = s->scope[i];
    }
    for (int i = 0; i <= last_at_start; i++) {
        if (other_in(s, i, s->name)) return other_in(s, i, s->name);
    }
    if (caller == NONE) return NULL;
    int count;
    while (count = scope_of(s->all, root, s->scope), !is_listed(s->scope, count, caller)) root++;
    // Nothing says which are global, but the caller's other imports show it.
    for (int i = last_at_start + 1; i < root; i++) {
        void *address = is_listed(s->scope, count, i) ? NULL : other_in(s, i, s->name);
        if (address && is_bound_to(&s->all->at[caller], &s->all->at[i])) return address;
    }
    return first_in_scope(s, root, s->name);
}

// last_before returns the latest function of the name that was loaded before an object, or else the first after it.
static void *last_before(const struct search *s, int object) {
    void *address = NULL;
    for (int i = 0; i < s->all->count && (i < object || !address); i++) {
        if (other_in(s, i, s->name)) address = other_in(s, i, s->name);
    }
    return address;
}

// first_user returns the first object that calls the name and is no BLAS itself.
static int first_user(const struct search *s) {
    for (int i = 0; i < s->all->count; i++) {
        if (imports(&s->all->at[i], s->name) && !defined_in(&s->all->at[i], s->name)) return i;
    }
    return NONE;
}

typedef int (*counter)(void);

// adopt completes a binding with the other BLAS's function, and that library's counts of threads.
static void adopt(struct search *s, void *other) {
    static const char *const counters[] = {
        "flexiblas_get_num_threads",      "openblas_get_num_threads",          "openblas_get_num_threads64_",
        "scipy_openblas_get_num_threads", "scipy_openblas_get_num_threads64_", "MKL_Get_Max_Threads",
        "bli_thread_get_num_threads",
    };
    struct binding *b = &s->found;
    int library = object_at(s->all, (uintptr_t)other);
    b->other = (function)other;
    if (library == NONE) return;
    for (size_t i = 0; i < sizeof counters / sizeof *counters && !b->blas_threads; i++) {
        b->blas_threads = (counter)first_in_scope(s, library, counters[i]);
    }
    if (library == 0) return; // whose OpenMP may be the program's own
    b->openmp_threads = (counter)first_in_scope(s, library, "omp_get_max_threads");
    b->in_openmp_region = (counter)first_in_scope(s, library, "omp_in_parallel");
}

static void search_among(const struct objects *all, void *wanted) {
    struct search *s = wanted;
    int caller = object_at(all, s->caller), scope[all->count + 1];
    s->all = all, s->ours = object_at(all, (uintptr_t)search_among), s->scope = scope;
    if (s->ours == NONE) return; // there was no memory to list them
    if (caller != NONE) s->found.start = all->at[caller].start, s->found.end = all->at[caller].end;
    // After a tail call the return address is in an object that knows nothing of the name.
    if (caller == NONE || (!imports(&all->at[caller], s->name) && !first_in_scope(s, caller, s->name))) {
        caller = first_user(s);
    }
    void *other = bound_by(s, caller);
    bool linked_with_us = caller != NONE && is_listed(scope, scope_of(all, caller, scope), s->ours);
    if (!other && !linked_with_us) other = last_before(s, caller); // which must then have been global
    if (other) adopt(s, other);
}

static struct binding find(const char *name, const void *caller) {
    const uintptr_t page = 4096, start = (uintptr_t)caller / page * page; // for code from a JIT compiler
    struct search s = {.name = name, .caller = (uintptr_t)caller, .found = {.start = start, .end = start + page}};
    struct quiet before = go_quiet();
    with_objects(search_among, &s);
    end_quiet(&before);
    return s.found;
}

function find_other(const char *name, const void *caller) { return find(name, caller).other; }

// closings counts the libraries that have been closed. Another may come to lie at the same address.
static atomic_uint closings;

EXPORTED int dlclose(void *library) {
    int result = ((int (*)(void *))dlsym(RTLD_NEXT, "dlclose"))(library);
    closings++;
    return result;
}

const struct binding *binding_for(struct symbol *symbol, const void *caller) {
    unsigned now = atomic_load_explicit(&closings, memory_order_relaxed);
    struct binding *first = atomic_load_explicit(&symbol->bindings, memory_order_acquire);
    for (struct binding *b = first; b && b->closings == now; b = b->next) {
        if (b->start <= (uintptr_t)caller && (uintptr_t)caller < b->end) return b;
    }
    static _Thread_local struct binding unkept; // for when there is no memory
    unkept = find(symbol->name, caller);
    struct binding *kept = malloc(sizeof *kept);
    if (!kept) return &unkept;
    *kept = unkept;
    kept->closings = now, kept->next = first;
    while (!atomic_compare_exchange_weak(&symbol->bindings, &kept->next, kept)) continue;
    return kept;
}

int threads_of_other(const struct binding *b) {
    if (b->in_openmp_region && b->in_openmp_region()) return 1;
    int threads = b->blas_threads ? b->blas_threads() : 0;
    if (threads < 0) threads = 1; // as BLIS says until it is told a number
    int of_openmp = b->openmp_threads ? b->openmp_threads() : 0;
    return threads == 0 || (of_openmp > 0 && of_openmp < threads) ? of_openmp : threads;
}
