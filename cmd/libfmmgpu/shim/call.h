// One Level 3 call, as the shim passes it to the engine. Both sides include this file.
#ifndef FMMGPU_CALL_H
#define FMMGPU_CALL_H

#include <stdbool.h>
#include <stdint.h>

enum routine { GEMM, SYMM, HEMM, SYRK, HERK, SYR2K, HER2K, TRMM, TRSM, ROUTINES };
enum type { SINGLE, DOUBLE, COMPLEX_SINGLE, COMPLEX_DOUBLE, TYPES };

// The letters are Fortran's, in capitals. What a routine lacks is 0. In Trmm and Trsm, c is the BLAS's B.
struct call {
    enum routine routine;
    enum type type;
    char layout; // 'R' for row-major and 'C' for column-major
    char side, uplo, trans_a, trans_b, diag;
    int64_t m, n, k;
    double alpha[2], beta[2];
    const void *a, *b;
    void *c;
    int64_t lda, ldb, ldc;
    int threads;
    bool alone; // there is no other BLAS to run it
};

// A call has the threads that the other BLAS would give it, from least to most, or else the usual number.
struct thread_counts {
    int least, usual, most;
    int cores; // that all calls together may use
};

// What the engine predicts of a call, by measured rates.
struct estimate {
    double host_seconds, device_seconds; // infinite where it would not run
    bool recurses;                       // the host would use the scheme
    double share_of_budget;              // that its workspace would take there
};

#endif
