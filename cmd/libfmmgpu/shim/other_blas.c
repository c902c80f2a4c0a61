// Finds the function that a call would have reached without this library.
#define _GNU_SOURCE
#include <dlfcn.h>
#include <limits.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "shim.h"

// An object is a loaded library, or the program.
struct object {
    int position;         // in the order of loading; −1 if there is no such object
    uintptr_t start, end; // of the segment that was looked for
    bool imports;         // the name that was asked about
    char path[PATH_MAX];  // empty for the program
};

// A search is for the object that holds an address, or without one for that at a position.
struct search {
    uintptr_t address;
    int position, passed;
    const char *name;
    struct object *found;
};

// imports reads an object's table of symbols. Both kinds of hash table give, as their second
// word, a count of the first symbols that includes those which it imports.
static bool imports(const struct dl_phdr_info *info, const ElfW(Dyn) *entry, const char *name) {
    const ElfW(Sym) *symbols = NULL;
    const char *names = NULL;
    uint32_t count = 0;
    for (; entry->d_tag != DT_NULL; entry++) {
        uintptr_t at = entry->d_un.d_ptr + (entry->d_un.d_ptr < info->dlpi_addr ? info->dlpi_addr : 0);
        if (entry->d_tag == DT_SYMTAB) symbols = (const ElfW(Sym) *)at;
        if (entry->d_tag == DT_STRTAB) names = (const char *)at;
        if (entry->d_tag == DT_HASH || (entry->d_tag == DT_GNU_HASH && count == 0)) count = ((const uint32_t *)at)[1];
    }
    for (uint32_t i = 0; symbols && names && i < count; i++) {
        if (symbols[i].st_shndx == SHN_UNDEF && strcmp(names + symbols[i].st_name, name) == 0) return true;
    }
    return false;
}

static int match_object(struct dl_phdr_info *info, size_t size, void *wanted) {
    (void)size;
    struct search *s = wanted;
    const ElfW(Dyn) *dynamic = NULL;
    bool matches = s->address == 0 && s->passed == s->position;
    for (int i = 0; i < info->dlpi_phnum; i++) {
        uintptr_t start = info->dlpi_addr + info->dlpi_phdr[i].p_vaddr, end = start + info->dlpi_phdr[i].p_memsz;
        if (info->dlpi_phdr[i].p_type == PT_DYNAMIC) dynamic = (const ElfW(Dyn) *)start;
        if (info->dlpi_phdr[i].p_type == PT_LOAD && start <= s->address && s->address < end && s->address != 0) {
            s->found->start = start, s->found->end = end, matches = true;
        }
    }
    if (matches) {
        s->found->position = s->passed;
        s->found->imports = s->name && dynamic && imports(info, dynamic, s->name);
        snprintf(s->found->path, sizeof s->found->path, "%s", info->dlpi_name);
    }
    s->passed++;
    return matches;
}

// look_up fills in an object. An address can be in none, as code from a JIT compiler is.
static bool look_up(struct search s, struct object *found) {
    const uintptr_t page = 4096;
    found->position = -1, found->imports = false, found->path[0] = 0;
    found->start = s.address / page * page, found->end = found->start + page;
    s.found = found;
    return dl_iterate_phdr(match_object, &s);
}

static int position_of(const void *address) {
    struct object object;
    look_up((struct search){.address = (uintptr_t)address}, &object);
    return object.position;
}

static void *reopen(const struct object *object) {
    return object->path[0] ? dlopen(object->path, RTLD_LAZY | RTLD_NOLOAD) : NULL;
}

static void *unless_ours(void *address) {
    return address && position_of(address) != position_of((const void *)unless_ours) ? address : NULL;
}

// linked_by looks in an object and the libraries that it was linked with, as Python's wheels are.
static void *linked_by(const struct object *object, const char *name) {
    void *library = reopen(object), *address = library ? dlsym(library, name) : NULL;
    if (library) dlclose(library);
    return unless_ours(address);
}

// bound_by returns what the loader would have bound an object's name to. It prefers a global
// function to the object's own, but only one that was there when the object was loaded.
static void *bound_by(const struct object *object, const char *name) {
    void *global = unless_ours(dlsym(RTLD_NEXT, name)), *own = linked_by(object, name);
    if (!global || !own) return global ? global : own;
    int loaded = position_of(global);
    return loaded < object->position || loaded < position_of(own) ? global : own;
}

// only_other returns the one other function of a name in the whole process, or NULL if there are none or several.
static void *only_other(const char *name) {
    void *only = NULL;
    struct object object;
    for (int position = 0; look_up((struct search){.position = position}, &object); position++) {
        void *address = linked_by(&object, name);
        if (address && only && only != address) return NULL;
        if (address) only = address;
    }
    return only;
}

// first_importer finds the first object that uses a name.
static bool first_importer(const char *name, struct object *object) {
    int position = 0;
    while (look_up((struct search){.position = position++, .name = name}, object) && !object->imports) continue;
    return object->imports;
}

typedef int (*counter)(void);

// adopt completes a binding with the other BLAS's function, and that library's counts of threads.
static void adopt(struct binding *b, void *other) {
    static const char *const counters[] = {
        "flexiblas_get_num_threads",      "openblas_get_num_threads",          "openblas_get_num_threads64_",
        "scipy_openblas_get_num_threads", "scipy_openblas_get_num_threads64_", "MKL_Get_Max_Threads",
        "bli_thread_get_num_threads",
    };
    struct object object;
    look_up((struct search){.address = (uintptr_t)other}, &object);
    b->other = (function)other;
    void *library = reopen(&object); // never closed, so that the functions stay where they are
    if (!library) return;
    for (size_t i = 0; i < sizeof counters / sizeof *counters && !b->blas_threads; i++) {
        b->blas_threads = (counter)dlsym(library, counters[i]);
    }
    b->openmp_threads = (counter)dlsym(library, "omp_get_max_threads");
    b->in_openmp_region = (counter)dlsym(library, "omp_in_parallel");
}

static struct binding find(const char *name, const void *caller) {
    struct object object;
    look_up((struct search){.address = (uintptr_t)caller, .name = name}, &object);
    struct binding found = {.start = object.start, .end = object.end};
    // After a tail call the return address is in an object that knows nothing of the name.
    if (!object.imports && !linked_by(&object, name)) first_importer(name, &object);
    void *other = bound_by(&object, name);
    if (!other) other = only_other(name);
    if (other) adopt(&found, other);
    dlerror(); // the program must not find our failures there
    return found;
}

function find_other(const char *name, const void *caller) { return find(name, caller).other; }

const struct binding *binding_for(struct symbol *symbol, const void *caller) {
    struct binding *first = atomic_load_explicit(&symbol->bindings, memory_order_acquire);
    for (struct binding *b = first; b; b = b->next) {
        if (b->start <= (uintptr_t)caller && (uintptr_t)caller < b->end) return b;
    }
    static _Thread_local struct binding unkept; // for when there is no memory
    unkept = find(symbol->name, caller);
    struct binding *kept = malloc(sizeof *kept);
    if (!kept) return &unkept;
    *kept = unkept;
    kept->next = first;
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
