// The exported functions, which the preprocessor makes from the table in routines.h.
// To read them, run: cc -E -Iinclude shim/wrappers.c
#include "fmmgpu/routines.h"
#include "shim.h"

// These serve both conventions. A wrapper's visit is v.
#define INPUT(name) const void *name
#define OUTPUT(name) void *name
#define ITSELF(name) name
#define FACTOR_ITSELF(Type, name) name
#define NOTE_ARRAY(name) v.call.name = name

#define WRAPPER(Name, Gemm, Convention, Routine, Type, PARAMETERS, NOTES, PASS_ON)   \
    EXPORTED void Name PARAMETERS {                                                  \
        static struct symbol symbol = {.name = #Name, .gemm_name = #Gemm, .convention = Convention}; \
        struct visit v = {.symbol = &symbol, .caller = __builtin_return_address(0)}; \
        v.call.routine = Routine, v.call.type = Type;                                \
        NOTES;                                                                       \
        function other = begin_call(&v);                                             \
        if (other) {                                                                 \
            PASS_ON;                                                                 \
            end_call(&v);                                                            \
        }                                                                            \
    }

// Fortran passes everything by address, and then the length of each option. C callers leave
// those lengths out, so they are never read, and the other BLAS is told that each is 1.

static char capital(char letter) { return letter >= 'a' && letter <= 'z' ? letter - 'a' + 'A' : letter; }

static int64_t size_at(const void *address, enum convention convention) {
    return convention == FORTRAN64 ? *(const int64_t *)address : *(const int32_t *)address;
}

#define LETTER(name) const char *name
#define BY_ADDRESS(Type, name) const void *name
#define NOTE_LETTER(name) v.call.name = capital(*name)
#define NOTE_SIZE_AT(name) v.given.name = name, v.call.name = size_at(name, symbol.convention)
#define NOTE_ADDRESS(Type, name) v.name = name
#define FORTRAN_PARAMETERS(LIST) LIST(LETTER, INPUT, BY_ADDRESS, INPUT, OUTPUT, , )

#define FORTRAN(Name, Gemm, Convention, Routine, LIST, Type)                                     \
    WRAPPER(Name, Gemm, Convention, Routine, Type, (FORTRAN_PARAMETERS(LIST)),                   \
            (v.call.layout = 'C', LIST(NOTE_LETTER, NOTE_SIZE_AT, NOTE_ADDRESS, NOTE_ARRAY, NOTE_ARRAY, , )), \
            ((void (*)(FORTRAN_PARAMETERS(LIST), size_t, size_t, size_t, size_t))other)(         \
                LIST(ITSELF, ITSELF, FACTOR_ITSELF, ITSELF, ITSELF, , ), 1, 1, 1, 1))

// CBLAS passes numbers by value. An int has a register or a stack slot of 64 bits on every system that
// we build for. It is passed on whole, in case the other BLAS has 64-bit integers under the plain names.

enum { first_layout = 101, first_trans = 111, first_uplo = 121, first_diag = 131, first_side = 141 };
#define first_trans_a first_trans
#define first_trans_b first_trans
static const char letters_layout[] = "RC", letters_trans_a[] = "NTC", letters_trans_b[] = "NTC";
static const char letters_uplo[] = "UL", letters_diag[] = "NU", letters_side[] = "LR";

static char letter_of(int option, int first, const char *letters, size_t count) {
    return option >= first && (size_t)(option - first) < count ? letters[option - first] : '?';
}

#define OPTION(name) int name
#define SIZE(name) int64_t name
#define BY_VALUE(Type, name) Type name
#define NOTE_OPTION(name) v.call.name = letter_of(name, first_##name, letters_##name, sizeof letters_##name - 1)
#define NOTE_SIZE(name) v.given.name = &name, v.call.name = symbol.convention == CBLAS64 ? name : (int32_t)name
#define NOTE_VALUE(Type, name) v.name = _Generic(name, fmmgpu_complex: name, default: &name)
#define CBLAS_PARAMETERS(LIST, Alpha, Beta) int layout, LIST(OPTION, SIZE, BY_VALUE, INPUT, OUTPUT, Alpha, Beta)

#define CBLAS(Name, Gemm, Convention, Routine, LIST, Type, Alpha, Beta)                               \
    WRAPPER(Name, Gemm, Convention, Routine, Type, (CBLAS_PARAMETERS(LIST, Alpha, Beta)),             \
            (NOTE_OPTION(layout), LIST(NOTE_OPTION, NOTE_SIZE, NOTE_VALUE, NOTE_ARRAY, NOTE_ARRAY, Alpha, Beta)), \
            ((void (*)(CBLAS_PARAMETERS(LIST, Alpha, Beta)))other)(                                   \
                layout, LIST(ITSELF, ITSELF, FACTOR_ITSELF, ITSELF, ITSELF, Alpha, Beta)))

// The names are those of numpy's npy_cblas.h and scipy's scipy_blas_defines.h, with the prefixes and the
// suffixes that their wheels are built with. MKL and the reference BLAS end a 64-bit CBLAS name in _64.
#define NAMES(prefix, name, Routine, LIST, letter, Type, Alpha, Beta)                                       \
    FORTRAN(prefix##letter##name##_, prefix##letter##gemm_, FORTRAN32, Routine, LIST, Type)                 \
    FORTRAN(prefix##letter##name##_64_, prefix##letter##gemm_64_, FORTRAN64, Routine, LIST, Type)           \
    CBLAS(prefix##cblas_##letter##name, prefix##cblas_##letter##gemm, CBLAS32, Routine, LIST, Type, Alpha, Beta) \
    CBLAS(prefix##cblas_##letter##name##64_, prefix##cblas_##letter##gemm64_, CBLAS64, Routine, LIST, Type, Alpha, Beta)

#define ALL_NAMES(name, Routine, LIST, letter, Type, Alpha, Beta)        \
    NAMES(, name, Routine, FMMGPU_##LIST, letter, Type, Alpha, Beta)       \
    NAMES(scipy_, name, Routine, FMMGPU_##LIST, letter, Type, Alpha, Beta) \
    CBLAS(cblas_##letter##name##_64, cblas_##letter##gemm_64, CBLAS64, Routine, FMMGPU_##LIST, Type, Alpha, Beta)

FMMGPU_ROUTINES(ALL_NAMES)
