package scheme

import (
	"math"
	"math/big"
	"reflect"
	"testing"
)

func exactly(table [][]float64) sparse {
	s := sparse{cols: len(table[0])}
	for _, row := range table {
		entries := map[int]*big.Rat{}
		for j, value := range row {
			entries[j] = new(big.Rat).SetFloat64(value)
		}
		s.rows = append(s.rows, entries)
	}
	return s
}

func TestRationalSchemesSatisfyBrentExactly(t *testing.T) {
	for _, name := range []string{"accurate48", "rational48", "strassen", "winograd", "classical"} {
		s := must(Open(name))
		exact := [3]sparse{exactly(s.tables[L]), exactly(s.tables[R]), exactly(s.tables[P])}
		if err := checkBrent(exact, s.k, s.n); err != nil {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestAnyChangedCoefficientFailsBrent(t *testing.T) {
	s := must(Open("winograd"))
	for _, side := range sides {
		for i, row := range s.tables[side] {
			for j, value := range row {
				exact := [3]sparse{exactly(s.tables[L]), exactly(s.tables[R]), exactly(s.tables[P])}
				exact[side].rows[i][j] = new(big.Rat).SetFloat64(value + 0x1p-50)
				if checkBrent(exact, s.k, s.n) == nil {
					t.Errorf("a change to %v[%d,%d] passed", side, i, j)
				}
			}
		}
	}
}

func TestAccurate7SatisfiesBrentToRounding(t *testing.T) {
	s := must(Open("accurate7"))
	for i := range 64 {
		a, b, c := i/16, i/4%4, i%4
		sum := 0.0
		for r := range s.rank {
			sum += s.tables[L][r][a] * s.tables[R][r][b] * s.tables[P][c][r]
		}
		if a/2 == c/2 && a%2 == b/2 && b%2 == c%2 {
			sum--
		}
		if math.Abs(sum) > 1e-15 {
			t.Errorf("equation (%d, %d, %d) is off by %g", a, b, c, sum)
		}
	}
}

func TestProgramsEqualTablesExactly(t *testing.T) {
	for _, name := range Names() {
		for _, side := range sides {
			s := must(Open(name))
			p := s.Program(side)
			for input := range p.Inputs {
				values := make([]*big.Rat, p.Inputs)
				for i := range values {
					values[i] = new(big.Rat)
				}
				values[input].SetInt64(1)
				for _, op := range p.Ops {
					x, y := new(big.Rat).SetFloat64(op.A), new(big.Rat).SetFloat64(op.B)
					values = append(values, x.Add(x.Mul(x, values[op.X]), y.Mul(y, values[op.Y])))
				}
				for output, value := range p.Outputs {
					if want := new(big.Rat).SetFloat64(s.Table(side)[output][input]); values[value].Cmp(want) != 0 {
						t.Errorf("%s %v[%d,%d]: the program gives %v, the table %v",
							name, side, output, input, values[value], want)
					}
				}
			}
		}
	}
}

func TestAlternativeBasisIdentities(t *testing.T) {
	s := must(Open("accurate48-alt"))
	for _, side := range sides {
		core, _ := s.Core(side)
		at := func(product, block int) float64 {
			if side == P {
				return s.tables[P][block][product]
			}
			return s.tables[side][product][block]
		}
		for block := range 16 {
			sum := 0.0
			for _, term := range core.Terms {
				sum += term.Coefficient * at(term.Product, block)
			}
			if sum != at(core.Extra, block) {
				t.Errorf("%v, block %d: the core gives %v, the table %v", side, block, sum, at(core.Extra, block))
			}
		}
	}
}

func TestOperationCounts(t *testing.T) {
	for name, want := range map[string]Cost{
		"accurate48":     {[3]int{80, 68, 108}, [3]int{4, 8, 16}, true, 9.875}, // 284 operations
		"accurate48-alt": {[3]int{2, 2, 2}, [3]int{}, true, 7},
		"strassen":       {[3]int{5, 5, 8}, [3]int{}, true, 7},
		"winograd":       {[3]int{4, 4, 7}, [3]int{}, true, 6},
	} {
		got := must(Open(name)).Cost()
		got.LeadingConstant = math.Round(got.LeadingConstant*1e9) / 1e9
		if !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}

// The paper prints its figures rounded, mostly upward, so each may be off by one
// unit in its last place.
func TestGrowthFactorsMatchThePaper(t *testing.T) {
	type printed struct{ gamma, lastPlace, exponent float64 }
	inf := math.Inf(1)
	norms := [4][2]float64{{inf, inf}, {inf, 2}, {2, inf}, {2, 2}}
	for name, row := range map[string][4]printed{
		"winograd":   {{18, 1e-9, 4.170}, {8, 1e-9, 3}, {31.241, 1e-3, 4.966}, {14, 1e-9, 3.808}},
		"strassen":   {{12, 1e-9, 3.585}, {6.829, 1e-3, 2.772}, {17.889, 1e-3, 4.161}, {10.453, 1e-3, 3.386}},
		"accurate7":  {{17.48, 1e-2, 4.128}, {5.966, 1e-3, 2.577}, {27.705, 1e-3, 4.793}, {10.008, 1e-3, 3.323}},
		"rational48": {{288, 1e-9, 4.085}, {38.163, 1e-3, 2.628}, {1032.0, 1e-1, 5.006}, {139.906, 1e-3, 3.565}},
		"accurate48": {{148, 1e-9, 3.605}, {25.456, 1e-3, 2.335}, {515, 1, 4.504}, {91.21, 1e-2, 3.256}},
	} {
		s := must(Open(name))
		for i, want := range row {
			gamma := s.Growth(norms[i][0], norms[i][1])
			exponent := math.Log(gamma) / math.Log(float64(s.k))
			if math.Abs(gamma-want.gamma) > want.lastPlace || math.Abs(exponent-want.exponent) > 1e-3 {
				t.Errorf("%s γ%v = %v with exponent %v, want %+v", name, norms[i], gamma, exponent, want)
			}
		}
	}
	for name, want := range map[string]float64{
		"accurate48": (1 + math.Sqrt2) * 64,
		"rational48": (1 + math.Sqrt2) * (48 + 16*math.Sqrt(6)),
	} {
		if got := must(Open(name)).Gamma2(); math.Abs(got-want) > 1e-9 {
			t.Errorf("%s γ₂ = %v, want %v", name, got, want)
		}
	}
}

func TestExtraBits(t *testing.T) {
	// Strassen sums at most 2 blocks of A, 2 of B and 4 products.
	if got := must(Open("strassen")).ExtraBits(); got != 4 {
		t.Errorf("strassen needs %v bits, want 4", got)
	}
	if got := must(Open("accurate7")).ExtraBits(); !math.IsInf(got, 1) {
		t.Errorf("accurate7 has √3 in it but needs only %v bits", got)
	}
}
