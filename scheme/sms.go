package scheme

import (
	"errors"
	"fmt"
	"iter"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
)

// sparse is an exact matrix: for each row, its nonzero entries by column. Equal entries may share a value.
type sparse struct {
	cols int
	rows []map[int]*big.Rat
}

// inferShape solves mk, kn and mn for m, k and n.
func inferShape(exact [3]sparse) (m, k, n int, err error) {
	if rank := len(exact[L].rows); len(exact[R].rows) != rank || exact[P].cols != rank {
		return 0, 0, 0, fmt.Errorf("the shapes disagree: L has %d rows, R has %d rows and P has %d columns; "+
			"each must be the number of products", rank, len(exact[R].rows), exact[P].cols)
	}
	mk, kn, mn := exact[L].cols, exact[R].cols, len(exact[P].rows)
	for k := 1; k <= mk; k++ {
		if mk%k == 0 && kn%k == 0 && mk/k*(kn/k) == mn {
			return mk / k, k, kn / k, nil
		}
	}
	return 0, 0, 0, fmt.Errorf("no m, k, n give L %d columns (mk), R %d columns (kn) and P %d rows (mn)", mk, kn, mn)
}

// parseSMS reads a line "rows cols R", 1-based lines "i j value", and "0 0 0".
func parseSMS(content string) (sparse, error) {
	if strings.ContainsRune(content, 0) {
		return sparse{}, errors.New("the file is not text")
	}
	var matrix sparse
	values := coefficients{known: map[string]*big.Rat{}, denominator: big.NewInt(1)}
	ended := false
	for lineNumber, line := range codeLines(content) {
		fields := strings.Fields(line)
		var err error
		switch {
		case len(fields) == 0:
		case ended:
			err = errors.New(`text follows the closing "0 0 0"`)
		case len(fields) != 3:
			err = fmt.Errorf("want three fields separated by spaces, found %.40q", strings.TrimSpace(line))
		case matrix.rows == nil:
			err = matrix.setSize(fields)
		case [3]string(fields) == [3]string{"0", "0", "0"}:
			ended = true
		default:
			err = matrix.setEntry(fields, values)
		}
		if err != nil {
			return sparse{}, fmt.Errorf("line %d: %w", lineNumber, err)
		}
	}
	if !ended {
		return sparse{}, errors.New(`the closing line "0 0 0" is missing; the file may be truncated`)
	}
	return matrix, nil
}

// codeLines yields the lines that are not empty once their comments are gone, each with its
// number from 1. It takes the line ends of any system.
func codeLines(text string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		number := 0
		for line := range strings.SplitSeq(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n") {
			number++
			if line, _, _ = strings.Cut(line, "#"); line != "" && !yield(number, line) {
				return
			}
		}
	}
}

func (s *sparse) setSize(fields []string) error {
	rows, rowsOK := inRange(fields[0], math.MaxInt)
	cols, colsOK := inRange(fields[1], math.MaxInt)
	if !rowsOK || !colsOK || number.MatchString(fields[2]) {
		return fmt.Errorf(`want the header "rows cols R" with sizes from 1 to %d, found %.40q`,
			maxDimension, strings.Join(fields, " "))
	}
	if max(rows, cols) > maxDimension {
		return fmt.Errorf("a table of %d×%d is too large; the limit is %d rows or columns", rows, cols, maxDimension)
	}
	s.cols, s.rows = cols, make([]map[int]*big.Rat, rows)
	for i := range s.rows {
		s.rows[i] = map[int]*big.Rat{}
	}
	return nil
}

// number admits decimal notation only; big.Rat would also read 010/2 as octal.
var number = regexp.MustCompile(`^[-+]?((0|[1-9]\d*)/[1-9]\d*|(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?)$`)

func (s *sparse) setEntry(fields []string, values coefficients) error {
	i, rowOK := inRange(fields[0], len(s.rows))
	j, colOK := inRange(fields[1], s.cols)
	if !rowOK || !colOK {
		return fmt.Errorf("entry (%.20s, %.20s) is outside the %d×%d matrix; indices start at 1",
			fields[0], fields[1], len(s.rows), s.cols)
	}
	if s.rows[i-1][j-1] != nil {
		return fmt.Errorf("entry (%d, %d) is given twice", i, j)
	}
	value, err := values.parse(fields[2])
	s.rows[i-1][j-1] = value
	return err
}

// coefficients are the values of a table so far. Most tables have few that differ.
type coefficients struct {
	known       map[string]*big.Rat // by their text
	denominator *big.Int            // the least common one
}

func (c coefficients) parse(text string) (*big.Rat, error) {
	switch {
	case c.known[text] != nil:
		return c.known[text], nil
	case len(text) > maxValueLength:
		return nil, fmt.Errorf("the value %.20q… is over the limit of %d characters", text, maxValueLength)
	case !number.MatchString(text):
		return nil, fmt.Errorf("%.40q is not an integer, a decimal or a fraction such as -1/2", text)
	}
	value, _ := new(big.Rat).SetString(text)
	if size, _ := value.Float64(); value.Sign() != 0 && (math.Abs(size) > 1e9 || math.Abs(size) < 1e-9) {
		return nil, fmt.Errorf("coefficient %.40s is outside 1e-9 to 1e9 in magnitude", text)
	}
	newFactors := new(big.Rat).SetFrac(c.denominator, value.Denom()).Denom()
	if c.denominator.Mul(c.denominator, newFactors).Cmp(denominatorBound) >= 0 {
		return nil, fmt.Errorf("the values' common denominator is over the limit of %d digits", maxDenominatorDigits)
	}
	c.known[text] = value
	return value, nil
}

func inRange(field string, most int) (int, bool) {
	value, err := strconv.Atoi(field)
	return value, err == nil && value >= 1 && value <= most
}

func (s sparse) floats() [][]float64 {
	table := newTable(len(s.rows), s.cols)
	for i, row := range s.rows {
		for j, value := range row {
			table[i][j], _ = value.Float64()
		}
	}
	return table
}

// times returns s·other, whose shapes must fit.
func (s sparse) times(other sparse) sparse {
	product := sparse{cols: other.cols}
	for _, row := range s.rows {
		sums := map[int]*big.Rat{}
		for inner, x := range row {
			for j, y := range other.rows[inner] {
				if sums[j] == nil {
					sums[j] = new(big.Rat)
				}
				addProduct(sums[j], x, y)
			}
		}
		product.rows = append(product.rows, sums)
	}
	return product
}

// apply returns s·vector.
func (s sparse) apply(vector []*big.Rat) []*big.Rat {
	sums := make([]*big.Rat, len(s.rows))
	for i, row := range s.rows {
		sums[i] = new(big.Rat)
		for j, x := range row {
			addProduct(sums[i], x, vector[j])
		}
	}
	return sums
}

func addProduct(sum, x, y *big.Rat) { sum.Add(sum, new(big.Rat).Mul(x, y)) }
