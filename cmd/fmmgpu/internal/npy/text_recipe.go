package npy

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// textLayout is how the start of a text file seems to hold a matrix.
//
// It is a guess, so the line of Python that comes from it is strict: it fails on a row that does not fit,
// says what it leaves out, and prints what it read.
type textLayout struct {
	encoding      string // as arguments of Python's open
	skippedLines  int    // comments and headings, before the first row
	separator     string // or "" for any white space
	indented      bool   // every line starts with a tab
	trailing      bool   // some row ends in a separator
	quoted        bool
	labelled      bool // the first column names the rows
	decimalCommas bool
}

// padding may end a row without making another column.
const padding = ",;\t\n "

var (
	// comment matches a blank line or one that starts with #. That is data if spreadsheetError matches too.
	comment = regexp.MustCompile(`^\s*(#|$)`)
	// spreadsheetError matches a line that starts with a cell such as #N/A, #NAME? or #DIV/0!.
	spreadsheetError = regexp.MustCompile(`^\s*#(N/A|[A-Z/0]+[!?])`)
	// number matches the start of a number of any kind.
	number = regexp.MustCompile(`^[\s"(]*[-+]?\.?\d`)
	// word matches the start of a heading, unless valueWord matches too.
	word      = regexp.MustCompile(`^[\s"]*[\pL_]`)
	valueWord = regexp.MustCompile(`(?i)^[\s"]*(nan?|n/a|null|none|inf|infinity|true|false)[\s"]*$`)
	// decimalComma matches a comma in a number that cannot be one that marks thousands.
	decimalComma = regexp.MustCompile(`\d,(\d\d?|\d{4,})(\D|$)|\b(0|\d{4,}),\d`)
)

// textFormat gives the recipe for a text file that begins with start.
func textFormat(start string) recipe {
	return recipe{"text such as CSV", guessLayout(start).python(), ".npy"}
}

func guessLayout(start string) (l textLayout) {
	var lines []string
	l.encoding, lines = decodeLines(start)
	l.skippedLines = max(0, slices.IndexFunc(lines, func(line string) bool {
		return !comment.MatchString(line) || spreadsheetError.MatchString(line)
	}))
	rows := slices.DeleteFunc(lines[l.skippedLines:], func(line string) bool { return strings.TrimSpace(line) == "" })
	if len(rows) == 0 {
		return l
	}

	l.indented = !slices.ContainsFunc(rows, func(row string) bool { return !strings.HasPrefix(row, "\t") })
	for _, separator := range []string{"\t", ";", ","} {
		if strings.Contains(l.trim(rows[0]), separator) {
			l.separator = separator
			break
		}
	}
	if first := l.cells(rows[0]); len(rows) > 1 && areHeadings(first) {
		rows = rows[1:]
		l.skippedLines++
		l.labelled = l.hasRowLabels(first, l.cells(rows[0]))
	}

	l.quoted = slices.ContainsFunc(rows, func(row string) bool { return strings.Contains(row, `"`) })
	l.trailing = slices.ContainsFunc(rows, func(row string) bool {
		return strings.TrimRight(row, padding) != strings.TrimRight(row, " ")
	})
	l.decimalCommas = (l.separator == "\t" || l.separator == ";") && slices.ContainsFunc(rows, decimalComma.MatchString)
	return l
}

// decodeLines splits text into lines. Of UTF-16 it decodes only the ASCII rightly, which is all that a layout needs.
func decodeLines(text string) (encoding string, lines []string) {
	switch {
	case isUTF16(text):
		encoding, text = `encoding="utf-16"`, strings.ReplaceAll(text[2:], "\x00", "")
	case utf8.ValidString(text):
		encoding = `encoding="utf-8-sig"`
	default:
		encoding = `encoding="utf-8-sig", errors="replace"`
	}
	text = strings.NewReplacer("\ufeff", "", "\r\n", "\n", "\r", "\n").Replace(text)
	return encoding, strings.Split(text, "\n")
}

func (l textLayout) trim(row string) string {
	if l.indented {
		return strings.Trim(row, padding)
	}
	return strings.TrimRight(row, padding)
}

func (l textLayout) cells(row string) []string {
	if l.separator == "" {
		return strings.Fields(l.trim(row))
	}
	return strings.Split(l.trim(row), l.separator)
}

// areHeadings recognises words with no number among them, and pandas' row labels before unnamed columns: ",0,1,2".
func areHeadings(cells []string) bool {
	isWord := func(cell string) bool { return word.MatchString(cell) && !valueWord.MatchString(cell) }
	if slices.ContainsFunc(cells, isWord) {
		return !slices.ContainsFunc(cells, number.MatchString)
	}
	return len(cells) > 1 && cells[0] == "" && countsFromZero(cells[1:])
}

// hasRowLabels recognises a first column with an empty heading, or with none as from R's write.table.
func (l textLayout) hasRowLabels(headings, row []string) bool {
	if len(row) == len(headings)+1 {
		return l.separator != "" || strings.HasPrefix(row[0], `"`) // else the headings may be a title
	}
	return strings.Trim(headings[0], `"`) == ""
}

func countsFromZero(cells []string) bool {
	for i, cell := range cells {
		if cell != strconv.Itoa(i) {
			return false
		}
	}
	return true
}

// python returns the line that converts a file of this layout.
func (l textLayout) python() string {
	// With no comments, a later row that starts with # is an error and does not vanish.
	options, columns, remarks := "comments=None", "", []string{"check what it prints"}
	if l.separator != "" {
		options += ", delimiter=" + strconv.Quote(l.separator)
	}
	if l.quoted {
		options += `, quotechar='"'`
	}
	if l.skippedLines > 0 {
		options += fmt.Sprintf(", skiprows=%d", l.skippedLines)
		remarks = append(remarks, fmt.Sprintf("it starts at line %d", l.skippedLines+1))
	}
	if l.labelled {
		options, columns = options+", converters={0: lambda label: 0}", "[:, 1:]"
		remarks = append(remarks, "it leaves out the first column")
	}
	if l.decimalCommas {
		remarks = append(remarks, "it takes commas as decimal marks")
	}
	return fmt.Sprintf(`import numpy as np; a = np.loadtxt(%s, %s, ndmin=2)%s; np.save(OUT, a); `+
		`print(a.shape, a, sep="\n")  # %s`, l.pythonLines(), options, columns, strings.Join(remarks, "; "))
}

// pythonLines returns an expression for the file's lines, cleaned for np.loadtxt.
func (l textLayout) pythonLines() string {
	file, cleaning := "open(IN, "+l.encoding+")", ""
	if l.indented {
		cleaning = ".strip(" + strconv.Quote(padding) + ")"
	} else if l.trailing {
		cleaning = ".rstrip(" + strconv.Quote(padding) + ")"
	}
	if l.decimalCommas {
		// A point may then mark thousands. As a comma it is an error.
		cleaning += `.translate(str.maketrans(",.", ".,"))`
	}
	if cleaning == "" {
		return file
	}
	return "(line" + cleaning + " for line in " + file + ")"
}
