package bench

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"
)

// Results are the findings of an experiment.
type Results struct{ findings findings }

// findings marshal as JSON themselves.
type findings interface {
	// lines returns the text for people, with tabs between cells.
	lines() []string
	// records returns the rows of a CSV file, the header first.
	records() [][]any
	// panels returns the figure's plots, row by row.
	panels() [][]panel
}

// Formats lists what Write takes.
func Formats() []string { return []string{"txt", "json", "csv", "svg", "png"} }

// Write writes the results as a table, as data or as a figure.
func (r *Results) Write(w io.Writer, format string) error {
	switch format {
	case "txt":
		table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
		if _, err := io.WriteString(table, strings.Join(r.findings.lines(), "\n")+"\n"); err != nil {
			return err
		}
		return table.Flush()
	case "json":
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", "  ")
		return encoder.Encode(r.findings)
	case "csv":
		var rows [][]string
		for _, record := range r.findings.records() {
			row := make([]string, len(record))
			for i, cell := range record {
				row[i] = fmt.Sprint(cell)
			}
			rows = append(rows, row)
		}
		return csv.NewWriter(w).WriteAll(rows)
	}
	if !slices.Contains(Formats(), format) {
		return fmt.Errorf("unknown format %q: the formats are %s", format, strings.Join(Formats(), ", "))
	}
	return drawFigure(w, format, r.findings.panels())
}
