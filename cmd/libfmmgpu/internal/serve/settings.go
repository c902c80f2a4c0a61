package serve

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"

	"github.com/fmmgpu/fmmgpu/internal/ir"
	"github.com/fmmgpu/fmmgpu/internal/options"
	"github.com/fmmgpu/fmmgpu/internal/sysmem"
)

// Settings are what the environment asks for.
type Settings struct {
	options.Options
	Log string // an absolute path, or ""
	// A call has as many threads as the other BLAS would give it, within these bounds.
	// Where that does not say, it has the Options' Threads.
	LeastThreads, MostThreads int
}

// SettingsFrom reads the variables of docs/c-library.md. Its error names the one that is bad.
func SettingsFrom(getenv func(string) string) (Settings, error) {
	s := Settings{Options: options.Default()}
	rank, ranks := localRank(getenv)
	s.LeastThreads, s.MostThreads = 1, shareOfCores(ranks)
	s.Threads = min(s.MostThreads, cmp.Or(threadsOfABLAS(getenv), s.MostThreads))
	if ranks > 1 || rank > 0 {
		s.LocalRank = &rank
	}
	for _, variable := range []struct {
		name string
		set  func(text string) error
	}{
		{"FMMGPU_DEVICE", func(text string) error { s.Device = options.CanonicalDevice(text); return nil }},
		{"FMMGPU_ARITHMETIC", func(text string) error { s.Arithmetic = text; return nil }},
		{"FMMGPU_LEVELS", s.setLevels},
		{"FMMGPU_MEMORY", s.setMemory},
		{"FMMGPU_THREADS", s.setThreads},
		{"FMMGPU_LOG", s.setLog},
	} {
		text := getenv(variable.name)
		if text == "" {
			continue
		}
		err := variable.set(text)
		if err == nil {
			_, err = s.Check()
		}
		if err != nil {
			return s, fmt.Errorf("%s=%s: %w", variable.name, text, err)
		}
	}
	return s, nil
}

func (s *Settings) setLevels(text string) (err error) {
	s.Levels, err = strconv.Atoi(text)
	if text == "auto" {
		s.Levels = ir.AutoLevels
	} else if err != nil || s.Levels < 0 {
		return errors.New("it is not auto, or a whole number from 0")
	}
	return nil
}

func (s *Settings) setMemory(text string) error {
	size, err := sysmem.ParseSize(text)
	if err == nil && size == 0 {
		err = errors.New("it is not more than 0 bytes")
	}
	s.Budget = int64(size)
	return err
}

func (s *Settings) setThreads(text string) error {
	threads, err := strconv.Atoi(text)
	if err != nil {
		return errors.New("it is not a whole number")
	}
	s.Threads = cmp.Or(threads, runtime.GOMAXPROCS(0))
	s.LeastThreads, s.MostThreads = s.Threads, s.Threads
	return nil
}

func (s *Settings) setLog(text string) (err error) {
	s.Log, err = filepath.Abs(text)
	if err != nil {
		return err
	}
	return appendTo(s.Log, nil)
}

// leadingNumber reads a variable such as 4, or 4(x2) or 4,2 as Slurm and OpenMP write theirs. It gives 0 for any other.
func leadingNumber(text string) int {
	number, _ := strconv.Atoi(text[:len(text)-len(strings.TrimLeft(text, "0123456789"))])
	return number
}

// launchers holds the variables in which MPI's launchers give a local rank, and the ranks on the machine.
var launchers = [][2]string{
	{"OMPI_COMM_WORLD_LOCAL_RANK", "OMPI_COMM_WORLD_LOCAL_SIZE"},
	{"MPI_LOCALRANKID", "MPI_LOCALNRANKS"}, // Hydra, of MPICH and Intel MPI
	{"MV2_COMM_WORLD_LOCAL_RANK", "MV2_COMM_WORLD_LOCAL_SIZE"},
	{"MVP_COMM_WORLD_LOCAL_RANK", "MPISPAWN_LOCAL_NPROCS"}, // MVAPICH from version 3
	{"PALS_LOCAL_RANKID", "PALS_LOCAL_SIZE"},               // Cray's
	{"SLURM_LOCALID", "SLURM_STEP_TASKS_PER_NODE"},
}

func localRank(getenv func(string) string) (rank, ranks int) {
	for _, names := range launchers {
		if text := getenv(names[0]); text != "" {
			return leadingNumber(text), max(leadingNumber(getenv(names[1])), 1)
		}
	}
	return 0, 1
}

// shareOfCores returns a rank's. One that is bound to some cores has no more than those.
func shareOfCores(ranks int) int {
	if ranks > 1 {
		return min(runtime.GOMAXPROCS(0), max(launcherCores()/ranks, 1))
	}
	return runtime.GOMAXPROCS(0)
}

// threadsOfABLAS returns what the environment allows a BLAS, or 0 if it does not say.
func threadsOfABLAS(getenv func(string) string) (threads int) {
	for _, name := range []string{"OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS", "OMP_NUM_THREADS"} {
		threads = cmp.Or(threads, leadingNumber(getenv(name)))
	}
	return threads
}
