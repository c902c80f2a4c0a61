// Every routine in plain, slow loops. They serve a program with no other BLAS
// when the engine cannot: in a forked child, after a bad setting, or under another rounding.
#include <complex.h>
#include <fenv.h>
#include <float.h>
#include <math.h>

#include "shim.h"

typedef double complex number;

static size_t place(const struct call *c, int64_t stride, int64_t i, int64_t j) {
    return (size_t)(c->layout == 'R' ? i * stride + j : j * stride + i);
}

// get returns an element of op of a matrix.
static number get(const struct call *c, const void *matrix, int64_t stride, char trans, int64_t i, int64_t j) {
    size_t at = trans == 'N' ? place(c, stride, i, j) : place(c, stride, j, i);
    number value = c->type == SINGLE           ? ((const float *)matrix)[at]
                   : c->type == DOUBLE         ? ((const double *)matrix)[at]
                   : c->type == COMPLEX_SINGLE ? ((const float complex *)matrix)[at]
                                               : ((const double complex *)matrix)[at];
    return trans == 'C' ? conj(value) : value;
}

static void set(const struct call *c, int64_t i, int64_t j, number value) {
    size_t at = place(c, c->ldc, i, j);
    switch (c->type) {
    case SINGLE: ((float *)c->c)[at] = (float)creal(value); break;
    case DOUBLE: ((double *)c->c)[at] = creal(value); break;
    case COMPLEX_SINGLE: ((float complex *)c->c)[at] = (float complex)value; break;
    default: ((double complex *)c->c)[at] = value;
    }
}

// times keeps real numbers real, even where one is infinite.
static number times(number x, number y) {
    return cimag(x) == 0 && cimag(y) == 0 ? creal(x) * creal(y) : x * y;
}

static number factor(const double parts[2]) { return CMPLX(parts[0], parts[1]); }

static bool in_triangle(char uplo, int64_t i, int64_t j) { return uplo == 'U' ? i <= j : i >= j; }

// of_symmetric returns an element of the whole of Symm's or Hemm's A.
static number of_symmetric(const struct call *c, int64_t i, int64_t j) {
    char mirror = c->routine == HEMM ? 'C' : 'T';
    number value = get(c, c->a, c->lda, in_triangle(c->uplo, i, j) ? 'N' : mirror, i, j);
    return c->routine == HEMM && i == j ? creal(value) : value;
}

// sum_for returns what an entry gets besides beta times itself.
static number sum_for(const struct call *c, int64_t i, int64_t j) {
    number alpha = factor(c->alpha), sum = 0, mirrored = 0;
    bool hermitian = c->routine == HERK || c->routine == HER2K, pair = c->routine >= SYR2K;
    int64_t depth = c->side == 'L' ? c->m : c->side == 'R' ? c->n : c->k;
    for (int64_t t = 0; t < depth && alpha != 0; t++) {
        if (c->routine == GEMM) {
            sum += times(get(c, c->a, c->lda, c->trans_a, i, t), get(c, c->b, c->ldb, c->trans_b, t, j));
        } else if (c->side == 'L') {
            sum += times(of_symmetric(c, i, t), get(c, c->b, c->ldb, 'N', t, j));
        } else if (c->side == 'R') {
            sum += times(get(c, c->b, c->ldb, 'N', i, t), of_symmetric(c, t, j));
        } else {
            number a_i = get(c, c->a, c->lda, c->trans_a, i, t), a_j = get(c, c->a, c->lda, c->trans_a, j, t);
            number b_j = pair ? get(c, c->b, c->ldb, c->trans_a, j, t) : a_j;
            sum += times(a_i, hermitian ? conj(b_j) : b_j);
            if (pair) mirrored += times(get(c, c->b, c->ldb, c->trans_a, i, t), hermitian ? conj(a_j) : a_j);
        }
    }
    return times(alpha, sum) + times(hermitian ? conj(alpha) : alpha, mirrored);
}

static void update(const struct call *c) {
    bool is_square = c->routine >= SYRK, hermitian = c->routine == HERK || c->routine == HER2K;
    number beta = factor(c->beta);
    if (beta == 1 && (factor(c->alpha) == 0 || (!c->side && c->k == 0))) return;
    for (int64_t i = 0; i < (is_square ? c->n : c->m); i++) {
        for (int64_t j = 0; j < c->n; j++) {
            if (is_square && !in_triangle(c->uplo, i, j)) continue;
            number value = sum_for(c, i, j);
            if (beta != 0) value += times(beta, get(c, c->c, c->ldc, 'N', i, j));
            set(c, i, j, hermitian && i == j ? creal(value) : value);
        }
    }
}

// triangular takes each vector of B by itself, in the order that leaves what its next element needs.
static void triangular(const struct call *c) {
    bool left = c->side == 'L', lower = ((c->uplo == 'L') == (c->trans_a == 'N')) == left, solve = c->routine == TRSM;
    int64_t size = left ? c->m : c->n, vectors = left ? c->n : c->m;
    number alpha = factor(c->alpha);
    for (int64_t v = 0; v < vectors; v++) {
        for (int64_t step = 0; step < size; step++) {
            int64_t i = lower == solve ? step : size - 1 - step, row = left ? i : v, col = left ? v : i;
            if (alpha == 0) {
                set(c, row, col, 0);
                continue;
            }
            number sum = 0, own = get(c, c->c, c->ldc, 'N', row, col);
            for (int64_t t = lower ? 0 : i + 1; t < (lower ? i : size); t++) {
                sum += times(get(c, c->a, c->lda, c->trans_a, left ? i : t, left ? t : i),
                             get(c, c->c, c->ldc, 'N', left ? t : v, left ? v : t));
            }
            number diagonal = c->diag == 'U' ? 1 : get(c, c->a, c->lda, c->trans_a, i, i);
            number rest = times(alpha, own) - sum;
            number solved = is_complex(c->type) ? rest / diagonal : creal(rest) / creal(diagonal);
            set(c, row, col, solve ? solved : times(alpha, sum + times(diagonal, own)));
        }
    }
}

void run_by_loops(const struct call *c) {
    if (c->routine == TRMM || c->routine == TRSM) triangular(c);
    else update(c);
}

// exception_behind names the exception that could have given a value, or is 0.
static int exception_behind(const struct call *c, number value) {
    double least = c->type == SINGLE || c->type == COMPLEX_SINGLE ? FLT_MIN : DBL_MIN;
    if (isnan(creal(value)) || isnan(cimag(value))) return FE_INVALID;
    if (isinf(creal(value)) || isinf(cimag(value))) return FE_OVERFLOW;
    return fabs(creal(value)) < least && fabs(cimag(value)) < least ? FE_UNDERFLOW : 0;
}

// The engine's flags are not the product's: its guard can overflow alone, and a GPU raises none. So this
// sums an entry of each suspect kind again. It looks at all of C if the worker had flags, and else at a few.
void raise_exceptions(const struct call *c, int of_worker) {
    const int64_t few = 64;
    bool is_square = c->routine >= SYRK && c->routine <= HER2K, overwrites = c->routine >= TRMM;
    int64_t rows = is_square ? c->n : c->m, entries = of_worker || rows * c->n < few ? rows * c->n : few;
    int seen = 0;
    for (int64_t entry = 0; entry < entries; entry++) {
        int64_t i = entry % rows, j = entry / rows;
        int kind = is_square && !in_triangle(c->uplo, i, j) ? 0 : exception_behind(c, get(c, c->c, c->ldc, 'N', i, j));
        if ((kind & ~seen) == 0) continue;
        seen |= kind;
        if (overwrites) {
            feraiseexcept(kind & of_worker);
            continue;
        }
        volatile number sum = sum_for(c, i, j);
        volatile float complex narrowed = c->type == SINGLE || c->type == COMPLEX_SINGLE ? (float complex)sum : 0;
        (void)narrowed;
    }
}
