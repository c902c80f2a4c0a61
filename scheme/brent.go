package scheme

import (
	"cmp"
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
	products, rights := exact[L].apply(a), exact[R].apply(b)
	for r, right := range rights {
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
		len(wrong), len(exact[P].rows), firstWrongTerm(exact, k, n, wrong[0], b, rights))
}

func randomIntegers(count int) []*big.Rat {
	integers := make([]*big.Rat, count)
	for i := range integers {
		integers[i] = new(big.Rat).SetUint64(rand.Uint64())
	}
	return integers
}

// firstWrongTerm describes the first equation that fails in block c of C, which came out wrong
// when B was sample. The products' right factors were then rights.
func firstWrongTerm(exact [3]sparse, k, n, c int, sample, rights []*big.Rat) string {
	// With B fixed, the block is linear in A, and some block a of A has a wrong weight in it.
	weights := exact[P].rowThrough(c, func(r int) *big.Rat { return rights[r] }, exact[L])
	a, _, _ := firstDifference(weights, exact[L].cols, func(a int) *big.Rat {
		if a/k == c/n {
			return sample[a%k*n+c%n]
		}
		return nil
	})
	weights = exact[P].rowThrough(c, func(r int) *big.Rat { return exact[L].rows[r][a] }, exact[R])
	b, got, due := firstDifference(weights, exact[R].cols, func(b int) *big.Rat {
		if a/k == c/n && b == a%k*n+c%n {
			return big.NewRat(1, 1)
		}
		return nil
	})
	return fmt.Sprintf("A[%d,%d]·B[%d,%d] enters C[%d,%d] with coefficient %s, not %s",
		a/k+1, a%k+1, b/n+1, b%n+1, c/n+1, c%n+1, briefly(got), due.RatString())
}

// rowThrough returns a row of s·D·other, where D is diagonal. A nil entry of D is zero.
func (s sparse) rowThrough(row int, diagonal func(int) *big.Rat, other sparse) map[int]*big.Rat {
	scaled := map[int]*big.Rat{}
	for j, x := range s.rows[row] {
		if factor := diagonal(j); factor != nil {
			scaled[j] = new(big.Rat).Mul(x, factor)
		}
	}
	return sparse{rows: []map[int]*big.Rat{scaled}}.times(other).rows[0]
}

// firstDifference finds the first entry of a row that is not as wanted, which it must have. nil is zero.
func firstDifference(row map[int]*big.Rat, length int, want func(int) *big.Rat) (at int, got, due *big.Rat) {
	zero := new(big.Rat)
	for at := range length {
		if got, due := cmp.Or(row[at], zero), cmp.Or(want(at), zero); got.Cmp(due) != 0 {
			return at, got, due
		}
	}
	panic("scheme: a wrong block satisfies all its equations")
}

// briefly returns a number as a fraction, or rounded if that would be long.
func briefly(x *big.Rat) string {
	const mostBits = 64
	if x.Num().BitLen() > mostBits || x.Denom().BitLen() > mostBits {
		value, _ := x.Float64()
		return fmt.Sprintf("about %g", value)
	}
	return x.RatString()
}
