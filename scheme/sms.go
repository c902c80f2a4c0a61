package scheme

import (
	"errors"
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
)

// maxDimension bounds the rows and columns of a file's matrix, and with them
// the loops of the table-driven shader.
const maxDimension = 4096

// sparse is an exact matrix: for each row, its nonzero entries by column.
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
	ended := false
	for i, line := range splitLines(content) {
		line, _, _ = strings.Cut(line, "#")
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
		case strings.Join(fields, " ") == "0 0 0":
			ended = true
		default:
			err = matrix.setEntry(fields)
		}
		if err != nil {
			return sparse{}, fmt.Errorf("line %d: %w", i+1, err)
		}
	}
	if !ended {
		return sparse{}, errors.New(`the closing line "0 0 0" is missing; the file may be truncated`)
	}
	return matrix, nil
}

// splitLines takes the line ends of any system.
func splitLines(text string) []string {
	return strings.Split(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(text), "\n")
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

func (s *sparse) setEntry(fields []string) error {
	i, rowOK := inRange(fields[0], len(s.rows))
	j, colOK := inRange(fields[1], s.cols)
	if !rowOK || !colOK {
		return fmt.Errorf("entry (%.20s, %.20s) is outside the %d×%d matrix; indices start at 1",
			fields[0], fields[1], len(s.rows), s.cols)
	}
	if !number.MatchString(fields[2]) {
		return fmt.Errorf("%.40q is not an integer, a decimal or a fraction such as -1/2", fields[2])
	}
	if s.rows[i-1][j-1] != nil {
		return fmt.Errorf("entry (%d, %d) is given twice", i, j)
	}
	value, _ := new(big.Rat).SetString(fields[2])
	if size, _ := value.Float64(); value.Sign() != 0 && (math.Abs(size) > 1e9 || math.Abs(size) < 1e-9) {
		return fmt.Errorf("coefficient %.40s is outside 1e-9 to 1e9 in magnitude", fields[2])
	}
	s.rows[i-1][j-1] = value
	return nil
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
