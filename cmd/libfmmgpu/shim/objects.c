// Reads the loaded objects' own tables of symbols. dlsym would take the loader's lock, which is held
// around a library's constructor, and that may be waiting for the thread which calls us.
#define _GNU_SOURCE
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>

#include "objects.h"

// entry returns the value of a tag in an object's dynamic section, or 0.
static uintptr_t entry(const struct object *o, ElfW(Sxword) tag) {
    for (const ElfW(Dyn) *d = o->dynamic; d && d->d_tag != DT_NULL; d++) {
        if (d->d_tag == tag) return d->d_un.d_val;
    }
    return 0;
}

// table is entry for an address, which the loader has made absolute in most objects.
static const void *table(const struct object *o, ElfW(Sxword) tag) {
    uintptr_t address = entry(o, tag);
    return address ? (const void *)(address < o->base ? address + o->base : address) : NULL;
}

static int add_object(struct dl_phdr_info *info, size_t size, void *list) {
    (void)size;
    struct objects *all = list;
    struct object *grown = realloc(all->at, (size_t)(all->count + 1) * sizeof *grown);
    if (!grown) return 1;
    all->at = grown;
    struct object *o = &grown[all->count++];
    *o = (struct object){.base = info->dlpi_addr, .start = UINTPTR_MAX, .path = info->dlpi_name};
    for (const ElfW(Phdr) *segment = info->dlpi_phdr; segment < info->dlpi_phdr + info->dlpi_phnum; segment++) {
        uintptr_t start = o->base + segment->p_vaddr, end = start + segment->p_memsz;
        if (segment->p_type == PT_DYNAMIC) o->dynamic = (const ElfW(Dyn) *)start;
        if (segment->p_type == PT_LOAD && start < o->start) o->start = start;
        if (segment->p_type == PT_LOAD && end > o->end) o->end = end;
    }
    o->symbols = table(o, DT_SYMTAB), o->names = table(o, DT_STRTAB);
    o->soname = o->names && entry(o, DT_SONAME) ? o->names + entry(o, DT_SONAME) : "";
    return 0;
}

struct survey {
    void (*visit)(const struct objects *, void *);
    void *argument;
};

// No object can be unloaded while dl_iterate_phdr is calling back, so all the work is done in its first call.
static int survey_all(struct dl_phdr_info *first, size_t size, void *wanted) {
    (void)first, (void)size;
    struct survey *s = wanted;
    struct objects all = {0};
    dl_iterate_phdr(add_object, &all);
    s->visit(&all, s->argument);
    free(all.at);
    return 1;
}

void with_objects(void (*visit)(const struct objects *, void *), void *argument) {
    dl_iterate_phdr(survey_all, &(struct survey){visit, argument});
}

int object_at(const struct objects *all, uintptr_t address) {
    for (int i = 0; i < all->count; i++) {
        if (all->at[i].start <= address && address < all->at[i].end) return i;
    }
    return NONE;
}

static void *address_if_named(const struct object *o, uint32_t index, const char *name) {
    const ElfW(Sym) *symbol = &o->symbols[index];
    const ElfW(Half) *versions = table(o, DT_VERSYM), hidden = 0x8000;
    if (symbol->st_shndx == SHN_UNDEF || strcmp(o->names + symbol->st_name, name) != 0) return NULL;
    if (versions && versions[index] & hidden) return NULL;
    void *address = (void *)(o->base + symbol->st_value);
    bool indirect = ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC;
    return indirect ? ((void *(*)(unsigned long))address)(getauxval(AT_HWCAP)) : address;
}

void *defined_in(const struct object *o, const char *name) {
    const uint32_t *gnu = table(o, DT_GNU_HASH), *classic = table(o, DT_HASH);
    void *address = NULL;
    if (!gnu) { // the second word of the older table counts the symbols
        for (uint32_t i = 0; classic && i < classic[1] && !address; i++) address = address_if_named(o, i, name);
        return address;
    }
    // After four words come a filter, each bucket's first symbol, and a word for each hashed symbol,
    // whose low bit ends a bucket.
    uint32_t bucket_count = gnu[0], first_hashed = gnu[1], hash = 5381;
    const uint32_t *buckets = (const uint32_t *)((const ElfW(Addr) *)(gnu + 4) + gnu[2]);
    const uint32_t *ends = buckets + bucket_count;
    for (const char *letter = name; *letter; letter++) hash = 33 * hash + (unsigned char)*letter;
    for (uint32_t i = buckets[hash % bucket_count]; i >= first_hashed && i != 0 && !address; i++) {
        address = address_if_named(o, i, name);
        if (ends[i - first_hashed] & 1) break;
    }
    return address;
}

// any_import reports whether an object has a relocation for a name, or else one that leads into another object.
static bool any_import(const struct object *o, const char *name, const struct object *into) {
    const ElfW(Sxword) tags[][2] = {{DT_JMPREL, DT_PLTRELSZ}, {DT_RELA, DT_RELASZ}};
    for (size_t kind = 0; kind < sizeof tags / sizeof *tags; kind++) {
        const ElfW(Rela) *r = table(o, tags[kind][0]);
        for (size_t left = r ? entry(o, tags[kind][1]) / sizeof *r : 0; left > 0; left--, r++) {
            uintptr_t bound;
            const ElfW(Sym) *symbol = &o->symbols[ELF64_R_SYM(r->r_info)];
            if (symbol == o->symbols || ELF64_ST_TYPE(symbol->st_info) == STT_TLS) continue;
            memcpy(&bound, (const void *)(o->base + r->r_offset), sizeof bound);
            if (name ? strcmp(o->names + symbol->st_name, name) == 0 : into->start <= bound && bound < into->end) {
                return true;
            }
        }
    }
    return false;
}

bool imports(const struct object *o, const char *name) { return any_import(o, name, NULL); }
bool is_bound_to(const struct object *o, const struct object *other) { return any_import(o, NULL, other); }

static bool is_called(const struct object *o, const char *needed) {
    const char *file = strrchr(o->path, '/');
    return strcmp(o->soname, needed) == 0 || strcmp(o->path, needed) == 0 || (file && strcmp(file + 1, needed) == 0);
}

bool is_listed(const int *indices, int count, int index) {
    while (count > 0 && indices[count - 1] != index) count--;
    return count > 0;
}

int scope_of(const struct objects *all, int root, int *scope) {
    int count = 0;
    scope[count++] = root;
    for (int next = 0; next < count; next++) {
        const struct object *o = &all->at[scope[next]];
        for (const ElfW(Dyn) *d = o->dynamic; d && d->d_tag != DT_NULL; d++) {
            int i = 0;
            if (d->d_tag != DT_NEEDED) continue;
            while (i < all->count && !is_called(&all->at[i], o->names + d->d_un.d_val)) i++;
            if (i < all->count && !is_listed(scope, count, i)) scope[count++] = i;
        }
    }
    return count;
}
