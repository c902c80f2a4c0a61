// Calls a dgemm_ that has 64-bit integers, with the columns of C over 2³² elements apart.
#include <stdint.h>
#include <sys/mman.h>

void dgemm_(const char *, const char *, int64_t *, int64_t *, int64_t *, double *, double *, int64_t *, double *,
            int64_t *, double *, double *, int64_t *);

int main(void) {
    int64_t n = 2, stride = (INT64_C(1) << 32) + 2;
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, rights = PROT_READ | PROT_WRITE;
    double a[] = {1, 2, 3, 4}, one = 1, zero = 0;
    double *c = mmap(0, (size_t)(stride + n) * 8, PROT_NONE, flags, -1, 0);
    if (c == MAP_FAILED || mprotect(c, 64, rights) != 0 || mprotect(c + stride - 2, 64, rights) != 0) return 2;
    dgemm_("N", "N", &n, &n, &n, &one, a, &n, a, &n, &zero, c, &stride);
    int right = c[0] == 7 && c[2] == 0 && c[stride + 1] == 22;
    dgemm_("N", "N", &n, &n, &n, &one, a, &n, a, &n, &zero, c, &n);
    return !(right && c[3] == 22);
}
