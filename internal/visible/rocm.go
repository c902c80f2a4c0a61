package visible

import (
	"fmt"
	"io/fs"
	"strconv"
	"strings"
)

// nodes is where Linux lists the processors that ROCm can use, each in a folder that has its number.
const nodes = "sys/class/kfd/kfd/topology/nodes"

// cardsOfROCm returns AMD's cards in ROCm's order, which need not be that of their addresses, and with its
// UUIDs, which are not Vulkan's. It returns nil where the kernel does not say.
func cardsOfROCm(root fs.FS) (cards []card) {
	folders, _ := fs.ReadDir(root, nodes)
	for node := range folders {
		text, _ := fs.ReadFile(root, fmt.Sprintf("%s/%d/properties", nodes, node)) // another job's may be unreadable
		figures := map[string]uint64{}
		for line := range strings.Lines(string(text)) {
			name, value, _ := strings.Cut(strings.TrimSpace(line), " ")
			figures[name], _ = strconv.ParseUint(value, 10, 64)
		}
		if figures["simd_count"] == 0 { // a CPU
			continue
		}
		at := figures["location_id"]
		c := card{address: fmt.Sprintf("%04x:%02x:%02x.%x", figures["domain"], at>>8, at>>3&31, at&7)}
		if id := figures["unique_id"]; id != 0 {
			c.uuid = fmt.Sprintf("%016x", id)
		}
		cards = append(cards, c)
	}
	return cards
}
