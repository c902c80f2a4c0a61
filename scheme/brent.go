package scheme

import (
	"fmt"
	"math/big"
	"math/rand/v2"
)

// checkBrent verifies the Brent equations: that Σ_r L[r,a]·R[r,b]·P[c,r] is 1
// where block a of A times block b of B belongs in block c of C, and else 0.
//
// Large schemes have billions of such terms. So it runs the scheme, in exact arithmetic, on
// matrices of random 64-bit integers. A wrong block of C is a polynomial of degree two in them,
// and comes out right with a chance of at most 2⁻⁶³, by the Schwartz–Zippel lemma.
func checkBrent(exact [3]sparse, k, n int) error {
	a, b := randomIntegers(exact[L].cols), randomIntegers(exact[R].cols)
	products := exact[L].apply(a)
	for r, right := range exact[R].apply(b) {
		products[r].Mul(products[r], right)
	}
	var wrong []int
	for c, got := range exact[P].apply(products) {
		want := new(big.Rat)
		for t := range k {
			addProduct(want, a[c/n*k+t], b[t*n+c%n])
		}
		if got.Cmp(want) != 0 {
			wrong = append(wrong, c)
		}
	}
	if wrong == nil {
		return nil
	}
	return fmt.Errorf("the Brent equations fail in %d of the %d blocks of C; the first: %s",
		len(wrong), len(exact[P].rows), firstWrongTerm(exact, k, n, wrong[0]))
}

func randomIntegers(count int) []*big.Rat {
	integers := make([]*big.Rat, count)
	for i := range integers {
		integers[i] = new(big.Rat).SetUint64(rand.Uint64())
	}
	return integers
}

// firstWrongTerm describes the first equation that fails in block c of C, which must have one.
func firstWrongTerm(exact [3]sparse, k, n, c int) string {
	for a := range exact[L].cols {
		// The products that take block a of A to block c, with their weights.
		weights := map[int]*big.Rat{}
		for r, p := range exact[P].rows[c] {
			if left := exact[L].rows[r][a]; left != nil {
				weights[r] = new(big.Rat).Mul(left, p)
			}
		}
		coefficients := sparse{rows: []map[int]*big.Rat{weights}}.times(exact[R]).rows[0]
		for b := range exact[R].cols {
			got, due := new(big.Rat), new(big.Rat)
			if coefficients[b] != nil {
				got = coefficients[b]
			}
			if a/k == c/n && a%k == b/n && b%n == c%n {
				due.SetInt64(1)
			}
			if got.Cmp(due) != 0 {
				return fmt.Sprintf("A[%d,%d]·B[%d,%d] enters C[%d,%d] with coefficient %s, not %s",
					a/k+1, a%k+1, b/n+1, b%n+1, c/n+1, c%n+1, got.RatString(), due.RatString())
			}
		}
	}
	panic("scheme: a wrong block satisfies all its equations")
}
