// The program and its loaded libraries, as other_blas.c searches them.
#ifndef FMMGPU_OBJECTS_H
#define FMMGPU_OBJECTS_H

#include <link.h>
#include <stdbool.h>

struct object {
    uintptr_t base, start, end;
    const char *path, *soname, *names;
    const ElfW(Dyn) *dynamic;
    const ElfW(Sym) *symbols;
};

// They are in the order of loading, and are named by their index, or by NONE.
struct objects {
    struct object *at;
    int count;
};
enum { NONE = -1 };

void with_objects(void (*visit)(const struct objects *, void *), void *argument);
int object_at(const struct objects *, uintptr_t address);
void *defined_in(const struct object *, const char *name);
bool imports(const struct object *, const char *name);
bool is_bound_to(const struct object *, const struct object *other); // by any of its imports

// scope_of lists an object and all that it was linked with, breadth-first as the loader searches them, and counts them.
int scope_of(const struct objects *, int root, int *scope);
bool is_listed(const int *indices, int count, int index);

#endif
