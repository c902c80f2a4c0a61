// Package scan reads the lines of matrices in host memory, for the accuracy guard.
// A line is a row, or without byRow a column.
package scan

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/matcopy"
	"github.com/fmmgpu/fmmgpu/internal/parallel"
	"github.com/fmmgpu/fmmgpu/internal/simd"
)

const (
	// sumRun is the most terms of ir.StatSum that are added in the elements' own type. Its
	// error goes straight into a centred product, so the runs are added up in float64.
	sumRun = 128
	// A scan of columns follows stripRows at once, over a band whose statistics stay in the cache.
	stripRows, bandCols = 8, 1024
	// It cuts the columns into so many parts, whatever the threads, so that its sums repeat.
	columnParts = 4
	// complexLines are expanded at a time.
	complexLines = 128
)

// Group is the most lines that a Visitor takes at a time.
const Group = 16

// Visitor takes the statistics of some lines from first on. It is called from several goroutines.
type Visitor func(first int, stats []ir.Stats)

// Stats is an ir.Scan on the host. Contiguous lines are visited while they are still in the cache.
func Stats(m ir.HostMatrix, byRow bool, scales, tags []float64, team parallel.Team, visit Visitor) {
	if m.Type == ir.Float32 {
		newScanner[float32](simd.Supported[0], m, scales, tags).lines(m.View, byRow, team, visit)
	} else {
		newScanner[float64](simd.Supported[0], m, scales, tags).lines(m.View, byRow, team, visit)
	}
}

// Merge visits lines whose statistics are in parts, which lie one after the other.
func Merge(parts []ir.Stats, lines int, team parallel.Team, visit Visitor) {
	const bytesPerLine = 4 << 10 // that a visitor reads
	team.Ranges(ir.CeilDiv(lines, Group), lines*bytesPerLine, func(firstGroup, endGroup int) {
		for first := firstGroup * Group; first < min(endGroup*Group, lines); first += Group {
			totals := parts[first:min(first+Group, lines)]
			for part := first + lines; part < len(parts); part += lines {
				for i := range totals {
					for stat, value := range &parts[part+i] {
						totals[i].Merge(stat, value)
					}
				}
			}
			visit(first, totals)
		}
	})
}

type scanner[T ir.Real] struct {
	kernel            func(*simd.Scan[T])
	src, scales, tags []T // the last two are padded with zeros to whole vectors
}

func newScanner[T ir.Real](set *simd.Set, m ir.HostMatrix, scales, tags []float64) scanner[T] {
	padded := func(values []float64) []T {
		elements := make([]T, len(values)+simd.ShortLanes[T]())
		m.Type.Store(ir.Bytes(elements), values)
		return elements
	}
	return scanner[T]{simd.Of[T](set).Scan, ir.Elements[T](m.Memory), padded(scales), padded(tags)}
}

func (s scanner[T]) lines(v ir.View, byRow bool, team parallel.Team, visit Visitor) {
	bytes := v.Rows * v.Cols * ir.SizeOf[T]()
	if v.Complex != 0 {
		s.complexLines(v, byRow, team, visit)
		return
	} else if !v.UnitColumns() {
		v, byRow = v.Transposed(), !byRow
	}
	if byRow {
		team.Ranges(v.Rows, bytes, func(first, end int) { s.rows(v, first, end, visit) })
		return
	}
	parts, bands := make([]ir.Stats, columnParts*v.Cols), ir.CeilDiv(v.Cols, bandCols)
	team.Ranges(columnParts*bands, bytes, func(first, end int) {
		for task := first; task < end; task++ {
			part, col := task/bands, task%bands*bandCols
			band := v.Window(0, col, v.Rows, min(bandCols, v.Cols-col))
			s.columns(band, v.Rows*part/columnParts, v.Rows*(part+1)/columnParts, parts[part*v.Cols+col:])
		}
	})
	Merge(parts, v.Cols, team, visit)
}

// complexLines scans plain copies of a few lines at a time.
func (s scanner[T]) complexLines(v ir.View, byRow bool, team parallel.Team, visit Visitor) {
	lines, length := v.Cols, v.Rows
	if byRow {
		lines, length = length, lines
	}
	alone := parallel.Team{Threads: 1}
	team.Ranges(ir.CeilDiv(lines, complexLines), lines*length*ir.SizeOf[T](), func(first, end int) {
		copied := s
		copied.src = make([]T, complexLines*length)
		for line := first * complexLines; line < min(lines, end*complexLines); line += complexLines {
			count := min(complexLines, lines-line)
			from := v.Window(0, line, length, count)
			if byRow {
				from = v.Window(line, 0, count, length)
			}
			to := ir.RowMajor(0, from.Rows, from.Cols, from.Cols)
			matcopy.New[T](alone).Assign(copied.src, to, s.src, from)
			copied.lines(to, byRow, alone, func(first int, stats []ir.Stats) { visit(line+first, stats) })
		}
	})
}

func (s scanner[T]) rows(v ir.View, first, end int, visit Visitor) {
	lanes := simd.ShortLanes[T]()
	whole, vectors, tail := v.Cols/lanes*lanes, make([]T, ir.StatCount*lanes), make([]T, lanes)
	call, sums := &simd.Scan[T]{Stats: &vectors[0], Step: lanes, Width: 1}, make([]float64, lanes)
	add := func(x []T, position, count int) {
		call.X, call.Scales, call.Tags, call.Count = &x[0], &s.scales[position], &s.tags[position], count
		s.kernel(call)
		moveSums(sums, vectors)
	}
	stats := make([]ir.Stats, 1)
	for i := first; i < end; i++ {
		row := s.src[v.At(0, i, 0):][:v.Cols]
		clear(vectors)
		clear(sums)
		clear(stats)
		for t := 0; t < whole; t += sumRun * lanes {
			add(row[t:], t, min(sumRun, (whole-t)/lanes))
		}
		copy(tail, row[whole:]) // past the row's end all is 0, which adds to no statistic
		add(tail, whole, 1)
		for lane, sum := range sums {
			merge(&stats[0], vectors[lane:], sum)
		}
		visit(i, stats)
	}
}

// columns scans some rows of a band.
func (s scanner[T]) columns(v ir.View, first, end int, stats []ir.Stats) {
	lanes := simd.ShortLanes[T]()
	whole, sums := v.Cols/lanes*lanes, make([]float64, ir.RoundUp(v.Cols, lanes))
	vectors, call := make([]T, ir.StatCount*len(sums)), new(simd.Scan[T])
	scales, tags, tail := make([]T, stripRows*lanes), make([]T, stripRows*lanes), make([]T, stripRows*lanes)
	for i := first; i < end; i += stripRows {
		count, strip := min(stripRows, end-i), s.src[v.At(0, i, 0):]
		for r := range count {
			for lane := range lanes {
				scales[r*lanes+lane], tags[r*lanes+lane] = s.scales[i+r], s.tags[i+r]
			}
		}
		*call = simd.Scan[T]{Scales: &scales[0], Tags: &tags[0], Count: count}
		if whole > 0 {
			call.Stats, call.X, call.Step, call.Width = &vectors[0], &strip[0], v.Row.Outer, whole/lanes
			s.kernel(call)
		}
		if whole < v.Cols {
			for r := range count {
				copy(tail[r*lanes:], strip[r*v.Row.Outer:][whole:v.Cols])
			}
			call.Stats, call.X, call.Step, call.Width = &vectors[ir.StatCount*whole], &tail[0], lanes, 1
			s.kernel(call)
		}
		if i+count == end || (i+count-first)%sumRun == 0 {
			moveSums(sums, vectors)
		}
	}
	for j := range v.Cols {
		merge(&stats[j], vectors[j/lanes*lanes*ir.StatCount+j%lanes:], sums[j])
	}
}

// moveSums empties the vectors of ir.StatSum into totals.
func moveSums[T ir.Real](totals []float64, vectors []T) {
	lanes := simd.ShortLanes[T]()
	for j := 0; j < len(totals); j += lanes {
		sums, into := vectors[ir.StatCount*j+ir.StatSum*lanes:][:lanes], totals[j:][:lanes]
		for lane, value := range sums {
			into[lane], sums[lane] = into[lane]+float64(value), 0
		}
	}
}

// merge takes in the first lane of some vectors, whose sum was moved.
func merge[T ir.Real](stats *ir.Stats, vectors []T, sum float64) {
	for stat := range ir.StatCount {
		stats.Merge(stat, float64(vectors[stat*simd.ShortLanes[T]()]))
	}
	stats.Merge(ir.StatSum, sum)
}
