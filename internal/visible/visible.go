// Package visible applies the variables with which a scheduler gives each job its own GPUs.
// The vendors' runtimes obey them, but Vulkan does not.
package visible

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/fmmgpu/fmmgpu/internal/target"
	"github.com/fmmgpu/fmmgpu/vk"
)

// These are the variables, for NVIDIA's cards, AMD's and Intel's.
const CUDA, ROCm, LevelZero = "CUDA_VISIBLE_DEVICES", "ROCR_VISIBLE_DEVICES", "ZE_AFFINITY_MASK"

// Hidden is an error that lists what the variables hide.
type Hidden []HiddenCard

// HiddenCard is a device with the setting that hides it.
type HiddenCard struct {
	Name, Setting string
	Vendor        uint32
}

func (c HiddenCard) String() string { return c.Setting + " hides " + c.Name }

func (h Hidden) Error() string {
	var notes []string
	for _, card := range h {
		notes = append(notes, card.String())
	}
	return strings.Join(notes, ", and ")
}

// card is a GPU as its vendor's runtime knows it.
type card struct {
	address string // as in vk.PhysicalDevice
	uuid    string // in lower-case hexadecimal, or "" if it has none
}

// Filter returns the devices that the environment allows, in their order. If it hides any, the error is a Hidden.
// The root is that of the machine's files.
func Filter(
	devices []*vk.PhysicalDevice, lookup func(string) (string, bool), root fs.FS,
) (allowed []*vk.PhysicalDevice, hiding error) {
	variables := map[uint32]string{target.VendorNVIDIA: CUDA, target.VendorAMD: ROCm, target.VendorIntel: LevelZero}
	var hidden Hidden
	for _, d := range devices {
		variable := variables[d.VendorID]
		if value, set := lookup(variable); set && d.Type != vk.CPU && !allows(value, d, devices, lookup, root) {
			hidden = append(hidden, HiddenCard{d.Name, fmt.Sprintf("%s=%.100q", variable, value), d.VendorID})
		} else {
			allowed = append(allowed, d)
		}
	}
	if hidden == nil {
		return allowed, nil
	}
	return allowed, hidden
}

// allows reports whether a value of its vendor's variable allows one of the devices.
func allows(
	value string, d *vk.PhysicalDevice, devices []*vk.PhysicalDevice, lookup func(string) (string, bool), root fs.FS,
) bool {
	if d.VendorID == target.VendorIntel {
		byAddress, _ := lookup("ZE_ENABLE_PCI_ID_DEVICE_ORDER")
		_, own := numbered(d, devices, byAddress != "1")
		return maskAllows(value, own)
	}
	cards, own := numbered(d, devices, false)
	if d.VendorID == target.VendorAMD && d.PCIAddress != "" {
		if known := cardsOfROCm(root); known != nil {
			cards, own = known, slices.IndexFunc(known, func(c card) bool { return c.address == d.PCIAddress })
		}
	}
	return slices.Contains(listed(value, cards), own)
}

// numbered returns the cards of a device's vendor by their addresses, and the number of its own.
// A card that two drivers list counts once. A driver that gives no addresses keeps its own order.
func numbered(d *vk.PhysicalDevice, devices []*vk.PhysicalDevice, integratedLast bool) (cards []card, own int) {
	peers := slices.DeleteFunc(slices.Clone(devices), func(p *vk.PhysicalDevice) bool {
		if d.PCIAddress == "" {
			return p.VendorID != d.VendorID || p.DriverID != d.DriverID
		}
		return p.VendorID != d.VendorID || p.PCIAddress == ""
	})
	class := func(p *vk.PhysicalDevice) int {
		if integratedLast && p.Type == vk.IntegratedGPU {
			return 1
		}
		return 0
	}
	slices.SortStableFunc(peers, func(a, b *vk.PhysicalDevice) int {
		return cmp.Or(class(a)-class(b), strings.Compare(a.PCIAddress, b.PCIAddress))
	})
	for i, p := range peers {
		if i == 0 || p.PCIAddress == "" || p.PCIAddress != peers[i-1].PCIAddress {
			cards = append(cards, card{p.PCIAddress, hex.EncodeToString(p.DeviceUUID[:])})
		}
		if p == d {
			own = len(cards) - 1
		}
	}
	return cards, own
}

// listed returns the numbers of the cards in a list of CUDA's or ROCm's. An entry is a number, or the
// start of one UUID. The list ends at the first entry that names no card, or names one again.
func listed(value string, cards []card) (numbers []int) {
	for entry := range strings.SplitSeq(value, ",") {
		number := numberOf(strings.ToLower(strings.TrimSpace(entry)), cards)
		if number < 0 || number >= len(cards) || slices.Contains(numbers, number) {
			break
		}
		numbers = append(numbers, number)
	}
	return numbers
}

// numberOf returns the number that an entry gives, or −1.
func numberOf(entry string, cards []card) int {
	if number, err := strconv.Atoi(entry); err == nil {
		return number
	}
	kind, digits, _ := strings.Cut(entry, "-")
	digits = strings.ReplaceAll(digits, "-", "")
	matches := func(c card) bool { return strings.HasPrefix(c.uuid, digits) }
	number := slices.IndexFunc(cards, matches)
	if kind != "gpu" && kind != "mig" || digits == "" || slices.ContainsFunc(cards[number+1:], matches) {
		return -1
	}
	return number
}

// maskAllows reads Level Zero's list, whose entries are CARD or CARD.TILE. An empty one hides nothing.
func maskAllows(value string, own int) bool {
	return value == "" || value == "default" || slices.ContainsFunc(strings.Split(value, ","), func(entry string) bool {
		first, _, _ := strings.Cut(strings.TrimSpace(entry), ".")
		number, err := strconv.Atoi(first)
		return err == nil && number == own
	})
}
