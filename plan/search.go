package plan

import (
	"math/bits"

	"github.com/fmmgpu/fmmgpu/internal/ir"
)

const (
	// furtherLevelShare is the most of the time that a second level may leave. It must
	// also repay its larger error, and the deeper sample that the guard then takes.
	furtherLevelShare = 0.95
	// minStripBlock is the least height of a strip's blocks. Below it, the base
	// products wait for the right factors to arrive from memory.
	minStripBlock = 96
	maxBands      = 4
	// leastOverlapBytes is the size of A, B and C together below which more
	// submissions would cost about what they hide.
	leastOverlapBytes = 8 << 20
	// A modular plan keeps to thriftyShare times the three matrices, or to leastThrifty bytes if that is more.
	thriftyShare, leastThrifty = 4, 128 << 20
	// mostStackedElements bounds a modular tile of several matrices, whose steps cannot be cut shorter.
	mostStackedElements = 1 << 22
)

// candidate is a layout that fits, with its times.
type candidate struct {
	*layout
	times
}

func faster(a, b *candidate) *candidate {
	if a == nil || b != nil && b.total < a.total {
		return b
	}
	return a
}

// search tries choices for a request.
type search struct {
	*request
	budget  int
	largest shape // that any tile may be
}

// fastest returns the candidate of least time within the product's budget, or nil.
func fastest(r *request) *candidate {
	s := search{r, r.product.Budget, largestTile(r)}
	if thrifty := max(thriftyShare*r.operandBytes(), float64(leastThrifty+r.limits.Reserved)); r.modular {
		if best := (search{r, int(min(thrifty, float64(s.budget))), s.largest}).overLevels(); best != nil {
			return best
		}
	}
	best := s.overLevels()
	// Borrowed operands need room for their stand-ins, which a tight budget may have better use for.
	if r.traits.Imports && (best == nil || 4*best.standInBytes() > s.budget) {
		s.request = r.copying()
		best = faster(best, s.overLevels())
	}
	return best
}

// copying returns the request for a device that borrows no operand.
func (r *request) copying() *request {
	copied := *r
	copied.traits.Imports = false
	return &copied
}

// smallest returns the layout that needs the least memory.
func smallest(r *request) *layout {
	most := largestTile(r)
	tile := r.squared(shape{1, min(most.m, minTile), min(most.k, minTile), min(most.n, minTile)})
	return layOut(r.copying(), choices{tile: tile, levels: max(r.product.Levels, 0), strips: uncut})
}

func (r *request) operandBytes() float64 {
	return r.whole.allElements() * float64(r.product.Type.Size())
}

// squared makes a tile as wide as it is tall, if the product is symmetric.
func (r *request) squared(tile shape) shape {
	if r.product.Triangle != 0 {
		tile.n = r.product.Triangle * tile.m
	}
	return tile
}

// largestTile is the whole product, but for what the steps of modular arithmetic can take.
func largestTile(r *request) shape {
	most := r.whole
	if !r.modular {
		return most
	}
	matrix := max(most.elements(operandA), most.elements(operandB), most.elements(operandC))
	most.batch, most.k = min(most.batch, max(int(mostStackedElements/matrix), 1)), min(most.k, ir.MaxResidueDepth)
	// They bind windows of resident matrices, whose lines lie as far apart as they do in the whole.
	sides := [...][2]*int{{&most.m, &most.k}, {&most.k, &most.n}, {&most.m, &most.n}}
	for operand, v := range r.operands {
		room := (r.limits.MaxBinding - 2*r.limits.Alignment) / v.Type.Size()
		for axis, stride := range [...]int{v.Row.Outer, v.Col.Outer} {
			if side := sides[operand][axis]; r.product.Resident {
				*side = min(*side, max(room/stride, 1))
			}
		}
	}
	return most
}

func (s search) overLevels() (best *candidate) {
	for levels := max(s.product.Levels, 0); ; levels++ {
		deeper := faster(s.overTiles(levels), s.overOverlaps(levels))
		if levels < 2 || best == nil || deeper != nil && deeper.total < furtherLevelShare*best.total {
			best = faster(best, deeper)
		}
		if !s.auto || !s.mayRecurse(s.whole, levels+1) {
			return best
		}
	}
}

// overTiles cuts the batch and then the longest side, again and again, until
// the tiles are small enough that memory no longer constrains their schedule.
func (s search) overTiles(levels int) (best *candidate) {
	parts := (&tiling{s.request, choices{tile: s.largest}}).grid()
	if levels > 0 && s.guarded {
		parts.batch = s.whole.batch // the guard takes one product at a time
	}
	// In modular arithmetic only smaller tiles leave out more of a symmetric product.
	symmetric := s.product.Triangle != 0
	gainsByCuts := symmetric && s.modular
	const patience = 6 // cuts without a gain before giving up
	for idle := 0; idle < patience; {
		tile := s.tileOf(parts, levels)
		if s.levelsFor(tile, levels) < levels {
			return best
		}
		before := best
		fitted, roomy := s.overStrips(choices{tile: tile, levels: levels})
		best = faster(best, fitted)
		for _, peeled := range s.peelings(tile, parts, levels) {
			fitted, _ = s.overStrips(choices{tile: peeled, levels: levels})
			best = faster(best, fitted)
		}
		idle++
		if best == nil || best != before {
			idle = 0
		}
		longest := max(tile.m, tile.k)
		if !symmetric {
			longest = max(longest, tile.n)
		}
		switch {
		case roomy && !gainsByCuts:
			return best
		case tile.batch > 1:
			parts.batch = min(s.whole.batch, 2*parts.batch)
		case longest <= minTile:
			return best
		case longest == tile.m || roomy:
			parts.m += max(1, parts.m/4)
		case longest == tile.n && !symmetric:
			parts.n += max(1, parts.n/4)
		default:
			parts.k += max(1, parts.k/4)
		}
	}
	return best
}

// overOverlaps tries tiles that are cut only so that their transfers overlap the work.
func (s search) overOverlaps(levels int) (best *candidate) {
	if !s.overlaps() || s.operandBytes() < leastOverlapBytes {
		return nil
	}
	tried := map[shape]bool{}
	try := func(parts shape) {
		tile := s.tileOf(parts, levels)
		if tried[tile] || s.levelsFor(tile, levels) < levels || levels > 0 && s.guarded && tile.batch > 1 {
			return
		}
		tried[tile] = true
		fitted, _ := s.overStrips(choices{tile: tile, levels: levels, keepsB: tile.m < s.whole.m && tile.n < s.whole.n})
		best = faster(best, fitted)
	}
	for parts := 2; parts <= 16; parts *= 2 {
		if s.whole.batch > 1 {
			try(shape{parts, 1, 1, 1})
			continue
		}
		try(shape{1, parts, 1, 1})
		try(shape{1, 1, parts, 1})
		try(shape{1, 1, 1, parts})
		for across := 2; across <= min(parts, 8); across *= 2 {
			try(shape{1, parts, 1, across})
		}
	}
	return best
}

// granule returns the sizes at which a tile's base products fill whole kernel tiles.
func (s search) granule(levels int) shape {
	kernel := s.model.Kernels[0]
	return s.across(shape{1, ir.RoundUp(kernel.M, 2*ir.Quad), max(kernel.K, ir.Quad), kernel.N}, levels)
}

// tileOf cuts each side into about as many parts as given.
func (s search) tileOf(parts shape, levels int) shape {
	cut := func(size, parts, granule, most int) int {
		share := max(minTile, ir.CeilDiv(size, parts))
		if granule > share/4 {
			granule = max(ir.Quad, 1<<bits.Len(uint(share))/8)
		}
		return min(most, ir.RoundUp(share, granule))
	}
	whole, g, most := s.whole, s.granule(levels), s.largest
	return s.squared(shape{
		min(ir.CeilDiv(whole.batch, parts.batch), most.batch),
		cut(whole.m, parts.m, g.m, most.m), cut(whole.k, parts.k, g.k, most.k), cut(whole.n, parts.n, g.n, most.n),
	})
}

// peelings returns the variants of a tile that round some sides down to whole
// granules and leave a fringe, instead of padding.
func (s search) peelings(tile, parts shape, levels int) []shape {
	if s.product.Triangle != 0 {
		return nil
	}
	options := func(size, parts, padded, granule int) []int {
		peeled := size / parts / granule * granule
		if peeled != padded && peeled >= minTile && (size-parts*peeled)*fringeShare < peeled {
			return []int{padded, peeled}
		}
		return []int{padded}
	}
	whole, g := s.whole, s.granule(levels)
	var tiles []shape
	for _, m := range options(whole.m, parts.m, tile.m, g.m) {
		for _, k := range options(whole.k, parts.k, tile.k, g.k) {
			for _, n := range options(whole.n, parts.n, tile.n, g.n) {
				tiles = append(tiles, shape{tile.batch, m, k, n})
			}
		}
	}
	return tiles[1:]
}

// overStrips returns the fastest candidate for a tile, or nil. roomy reports
// that neither the budget nor the size of a binding narrowed its batches.
func (s search) overStrips(c choices) (best *candidate, roomy bool) {
	for _, c.strips = range s.stripCounts(c.tile, c.levels) {
		fitted, unnarrowed := s.widest(c)
		best, roomy = faster(best, fitted), roomy || unnarrowed
		if roomy && s.model.FirstTouch == 0 { // memory is all that more strips would save
			break
		}
	}
	return best, roomy
}

// stripCounts returns the numbers of strips and bands that are worth trying on a tile.
func (s search) stripCounts(tile shape, levels int) []cut {
	counts := []cut{uncut}
	if levels == 0 || tile.batch > 1 || s.alternative {
		return counts
	}
	least := s.across(shape{m: min(minStripBlock, s.model.MinBase), n: s.model.MinBase}, levels)
	for strips := 2; tile.m/strips >= least.m; strips += max(1, strips/2) {
		for bands := 1; bands == 1 || bands <= maxBands && tile.n/bands >= least.n; bands++ {
			counts = append(counts, cut{strips, bands})
		}
	}
	return counts
}

// widest completes some choices with the widest batches that fit.
func (s search) widest(c choices) (_ *candidate, roomy bool) {
	with := func(width int) *layout {
		c.width = width
		return layOut(s.request, c)
	}
	fits := func(l *layout) bool { return !l.unfit && l.bytes()+l.standInBytes() <= s.budget }
	l := with(s.limits.MaxInput)
	if fits(l) {
		return &candidate{l, estimate(l)}, 2*l.largestBuffer() <= s.limits.MaxBinding
	} else if !fits(with(0)) {
		return nil, false
	}
	for width := min(s.limits.MaxInput, l.largestBuffer()); !fits(l); l = with(width) {
		width = width / 8 * 7
	}
	return &candidate{l, estimate(l)}, false
}
