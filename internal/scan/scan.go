package cpu

import (
	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/simd"
)

// A scan of columns follows scanStrip rows at once, over scanWidth columns, whose
// statistics stay in the cache.
const scanStrip, scanWidth = 8, 1024

// sumRun is the most terms of ir.StatSum that are added in the elements' own type. Its
// error goes straight into a centred product, so the runs are added up in float64.
const sumRun = 32

// scan is a Scan step with its memory.
type scan[T ir.Real] struct {
	ir.Scan
	kernel                         func(*simd.Scan[T])
	src, dst                       []T
	scales, weights, tags, centres []T // nil without Notes
}

func runScan[T ir.Real](crew *crew, step ir.Scan, buffers memory[T]) {
	s := &scan[T]{Scan: step, src: buffers.of(step.Src), dst: buffers.of(step.Dst)}
	s.kernel = simd.Of[T](crew.set).Scans[step.Kind]
	if notes := step.Notes; !notes.Empty() {
		row := func(i int) []T { return buffers.of(notes)[notes.At(0, i, 0):][:notes.Cols] }
		s.scales, s.weights = row(ir.NoteScale), row(ir.NoteWeight)
		s.tags, s.centres = row(ir.NoteTag), row(ir.NoteCentre)
	}
	for row := range s.Dst.Rows {
		clear(s.dst[s.Dst.At(0, row, 0):][:s.Dst.Cols])
	}
	bytes := s.Src.Rows * s.Src.Cols * ir.SizeOf[T]()
	if s.ByRow {
		crew.team.Ranges(s.Src.Rows, bytes, s.rows)
	} else {
		crew.team.Ranges(s.Parts*ir.CeilDiv(s.Src.Cols, scanWidth), bytes, s.columns)
	}
}

// scanMemory holds the slices that a kernel's arguments point to.
type scanMemory[T ir.Real] struct{ stats, x, scales, weights, tags, centres []T }

// add adds count vectors in each of width columns to the statistics.
func (s *scan[T]) add(call *simd.Scan[T], m scanMemory[T], step, count, width int) {
	if count == 0 || width == 0 {
		return
	}
	*call = simd.Scan[T]{Stats: &m.stats[0], X: &m.x[0], Step: step, Count: count, Width: width}
	if s.scales != nil {
		call.Scales, call.Weights, call.Tags, call.Centres = &m.scales[0], &m.weights[0], &m.tags[0], &m.centres[0]
	}
	s.kernel(call)
}

// rows puts each row's statistics in the first part.
func (s *scan[T]) rows(first, end int) {
	lanes, call := simd.ShortLanes[T](), new(simd.Scan[T])
	whole, stats := s.Src.Cols/lanes*lanes, make([]T, s.Kind.Stats()*lanes)
	vector := func() []T { return make([]T, lanes) }
	body := scanMemory[T]{stats: stats, scales: s.scales, weights: s.weights, tags: s.tags, centres: vector()}
	// Past the row's end all is 0, which adds to no statistic.
	tail := scanMemory[T]{stats, vector(), vector(), vector(), vector(), vector()}
	if s.scales != nil {
		copy(tail.scales, s.scales[whole:s.Src.Cols])
		copy(tail.weights, s.weights[whole:s.Src.Cols])
		copy(tail.tags, s.tags[whole:s.Src.Cols])
	}
	for i := first; i < end; i++ {
		body.x = s.src[s.Src.At(0, i, 0):][:s.Src.Cols]
		if s.centres != nil {
			fill(body.centres, s.centres[i])
			fill(tail.centres[:s.Src.Cols-whole], s.centres[i])
		}
		copy(tail.x, body.x[whole:])
		clear(stats)
		s.add(call, tail, lanes, 1, 1)
		sum := 0.0
		if s.Kind == ir.Moments {
			sum = s.addInRuns(call, body, whole)
		} else {
			s.add(call, body, lanes, whole/lanes, 1)
		}
		for stat := range s.Kind.Stats() {
			var total T
			for _, value := range stats[stat*lanes:][:lanes] {
				total = ir.MergeStat(s.Kind, stat, total, value)
			}
			if stat == ir.StatSum {
				total += T(sum)
			}
			s.dst[s.Dst.At(0, stat, i)] = total
		}
	}
}

// addInRuns adds a row's first elements to the Moments, and returns their sum apart.
func (s *scan[T]) addInRuns(call *simd.Scan[T], row scanMemory[T], length int) (sum float64) {
	lanes := simd.ShortLanes[T]()
	sums := row.stats[ir.StatSum*lanes:][:lanes]
	for t := 0; t < length; t += sumRun * lanes {
		run := scanMemory[T]{row.stats, row.x[t:], row.scales[t:], row.weights[t:], row.tags[t:], row.centres}
		s.add(call, run, lanes, min(sumRun, (length-t)/lanes), 1)
		for lane, value := range sums {
			sum, sums[lane] = sum+float64(value), 0
		}
	}
	return sum
}

// moveSums empties the sums of some columns' Moments into totals.
func moveSums[T ir.Real](totals []float64, stats []T) {
	lanes := simd.ShortLanes[T]()
	for j := 0; j < len(totals); j += lanes {
		sums := stats[ir.MomentStats*j+ir.StatSum*lanes:][:lanes]
		for lane, value := range sums {
			totals[j+lane] += float64(value)
			sums[lane] = 0
		}
	}
}

func fill[T ir.Real](values []T, value T) {
	for i := range values {
		values[i] = value
	}
}

// columns gives each part an equal share of the rows. A task takes up to scanWidth columns of one part.
func (s *scan[T]) columns(firstTask, endTask int) {
	lanes, kinds, call := simd.ShortLanes[T](), s.Kind.Stats(), new(simd.Scan[T])
	share, across := ir.CeilDiv(s.Src.Rows, s.Parts), ir.CeilDiv(s.Src.Cols, scanWidth)
	stats := make([]T, kinds*ir.RoundUp(min(s.Src.Cols, scanWidth), lanes))
	strip := func() []T { return make([]T, scanStrip*lanes) }
	body := scanMemory[T]{stats: stats, scales: strip(), weights: strip(), tags: strip()}
	tail, sums := body, make([]float64, len(stats)/kinds)
	tail.x, tail.centres = strip(), make([]T, lanes)
	for task := firstTask; task < endTask; task++ {
		part, col := task/across, task%across*scanWidth
		cols, end := min(scanWidth, s.Src.Cols-col), min(s.Src.Rows, (part+1)*share)
		whole := cols / lanes * lanes
		tail.stats = stats[kinds*whole:]
		if s.centres != nil {
			body.centres = s.centres[col:][:cols]
			copy(tail.centres, body.centres[whole:])
		}
		clear(stats)
		clear(sums)
		for i := part * share; i < end; i += scanStrip {
			count := min(scanStrip, end-i)
			body.x = s.src[s.Src.At(0, i, col):]
			for r := range count {
				copy(tail.x[r*lanes:], body.x[r*s.Src.Row.Outer:][whole:cols])
				if s.scales != nil {
					fill(body.scales[r*lanes:][:lanes], s.scales[i+r])
					fill(body.weights[r*lanes:][:lanes], s.weights[i+r])
					fill(body.tags[r*lanes:][:lanes], s.tags[i+r])
				}
			}
			s.add(call, body, s.Src.Row.Outer, count, whole/lanes)
			s.add(call, tail, lanes, count, ir.CeilDiv(cols-whole, lanes))
			if s.Kind == ir.Moments && (i+count == end || (i+count-part*share)%sumRun == 0) {
				moveSums(sums, stats)
			}
		}
		for j := 0; j < cols; j += lanes {
			for stat := range kinds {
				copy(s.dst[s.Dst.At(0, part*kinds+stat, col+j):], stats[kinds*j+stat*lanes:][:min(lanes, cols-j)])
			}
		}
		for j := 0; j < cols && s.Kind == ir.Moments; j++ {
			s.dst[s.Dst.At(0, part*kinds+ir.StatSum, col+j)] = T(sums[j])
		}
	}
}
