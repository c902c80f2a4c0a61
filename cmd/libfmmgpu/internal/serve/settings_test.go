package serve

import (
	"runtime"
	"testing"
)

func TestRanksAndThreadsComeFromTheEnvironment(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1000))
	const noRank = -1
	for i, test := range []struct {
		variables     map[string]string
		rank, threads int
	}{
		{nil, noRank, 1000},
		{map[string]string{"OMP_NUM_THREADS": "3,2"}, noRank, 3},
		{map[string]string{"OMP_NUM_THREADS": "3", "FMMGPU_THREADS": "5"}, noRank, 5},
		{map[string]string{"OMPI_COMM_WORLD_LOCAL_RANK": "1", "OMPI_COMM_WORLD_LOCAL_SIZE": "2"}, 1, launcherCores() / 2},
		{map[string]string{"MVP_COMM_WORLD_LOCAL_RANK": "2", "MPISPAWN_LOCAL_NPROCS": "4000"}, 2, 1},
		{map[string]string{"PALS_LOCAL_RANKID": "5", "PALS_LOCAL_SIZE": "4000", "SLURM_LOCALID": "0"}, 5, 1},
		{map[string]string{"SLURM_LOCALID": "3", "SLURM_STEP_TASKS_PER_NODE": "4000(x2)"}, 3, 1},
	} {
		s, err := SettingsFrom(func(name string) string { return test.variables[name] })
		rank := noRank
		if s.LocalRank != nil {
			rank = *s.LocalRank
		}
		if err != nil || rank != test.rank || s.Threads != max(test.threads, 1) {
			t.Errorf("case %d: rank %d and %d threads: %v", i, rank, s.Threads, err)
		}
	}
}
