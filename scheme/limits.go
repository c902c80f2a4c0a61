package scheme

import (
	"errors"
	"fmt"
	"io/fs"
	"math/big"
	"os"

	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// The limits on a scheme's files. PLinOpt's 15×16×16:2202 has a P of 2.6 MB, and a program for it of 0.2 MB.
const (
	// maxDimension bounds the rows and columns of a file's matrix, and with them
	// the loops of the table-driven shader.
	maxDimension = 4096

	maxTableSize, maxProgramSize sysmem.Size = 16 << 20, 4 << 20

	maxValueLength     = 200
	maxStatementLength = 100_000 // enough for a full row

	// maxDenominatorDigits bounds the least common denominator of a table, and so the cost of an exact sum.
	maxDenominatorDigits = 1000
	// maxProductTerms bounds the multiplications that take a table out of its alternative basis.
	maxProductTerms = 4_000_000
)

var denominatorBound = new(big.Int).Exp(big.NewInt(10), big.NewInt(maxDenominatorDigits), nil)

// checkFile refuses a file that is too large to parse, without reading it. Its error leaves out the path.
func checkFile(path string, limit sysmem.Size) error {
	const growth = 32 // from the text to what it is parsed into
	info, err := os.Stat(path)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		return failure.Err
	}
	switch size := sysmem.Size(info.Size()); {
	case !info.Mode().IsRegular():
		return errors.New("it is not a regular file")
	case size > limit:
		return fmt.Errorf("the file is over the limit of %v", limit)
	default:
		return sysmem.Check(growth * float64(size))
	}
}

// checkProduct refuses a product of two tables that would take too long or too much memory.
func checkProduct(left, right sparse) error {
	const entrySize = 160 // bytes for a big.Rat in a map
	terms := 0
	for _, row := range left.rows {
		for inner := range row {
			terms += len(right.rows[inner])
		}
	}
	if terms > maxProductTerms {
		return fmt.Errorf("its change of basis takes %d multiplications, over the limit of %d", terms, maxProductTerms)
	}
	return sysmem.Check(entrySize * float64(min(terms, len(left.rows)*right.cols)))
}

// checkRoomForTables counts each map's dense table, and those that are made to check its programs.
func checkRoomForTables(exact [3]sparse, triples []triple) error {
	entries := 0
	for _, side := range sides {
		entries += 2 * len(exact[side].rows) * exact[side].cols
		for _, t := range triples {
			entries += 2 * len(t.exact[side].rows) * t.exact[side].cols
		}
	}
	return sysmem.Check(8 * float64(entries))
}
