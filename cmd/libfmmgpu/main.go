//go:build linux && cgo

// Command libfmmgpu is the Go part of the C library. `make blas` builds it as
// libfmmgpu-engine.so, which the C files in shim load at the first large call.
package main

// #include <stdlib.h>
// #include "shim/call.h"
import "C"

import (
	"fmt"
	"os"
	"runtime"
	"syscall"
	"unsafe"

	"github.com/fmmgpu/fmmgpu/cmd/libfmmgpu/internal/serve"
)

// server is set by fmmgpu_open. The shim calls nothing else unless that succeeded.
var server *serve.Server

//export fmmgpu_open
func fmmgpu_open(threads *C.struct_thread_counts) C.bool { //nolint:revive // a C name
	const cacheVariable = "FMMGPU_CACHE" // which the engine reads from Go's copy
	if folder := getenv(cacheVariable); folder != os.Getenv(cacheVariable) {
		_ = os.Setenv(cacheVariable, folder) // fails only for a bad name
	}
	settings, err := serve.SettingsFrom(getenv)
	if err == nil {
		threads.usual, threads.cores = C.int(settings.Threads), C.int(runtime.GOMAXPROCS(1))
		threads.least, threads.most = C.int(settings.LeastThreads), C.int(settings.MostThreads)
		server, err = serve.Open(settings, standardError{})
	}
	if err != nil {
		_, _ = fmt.Fprintf(standardError{}, "fmmgpu: %v, so no call is taken\n", err)
	}
	return err == nil
}

// standardError is os.Stderr, except that a broken pipe does not end the process.
type standardError struct{}

func (standardError) Write(text []byte) (int, error) { return syscall.Write(syscall.Stderr, text) }

// fmmgpu_use_cores lets Go run on so many threads at once, which the shim has started.
//
//export fmmgpu_use_cores
func fmmgpu_use_cores(cores C.int) { runtime.GOMAXPROCS(int(cores)) } //nolint:revive // a C name

//export fmmgpu_run
func fmmgpu_run(call *C.struct_call) { server.Run(callOf(call)) } //nolint:revive // a C name

//export fmmgpu_estimate
func fmmgpu_estimate(call *C.struct_call, into *C.struct_estimate) { //nolint:revive // a C name
	e := server.Estimate(callOf(call))
	into.host_seconds, into.device_seconds = C.double(e.HostSeconds), C.double(e.DeviceSeconds)
	into.recurses, into.share_of_budget = C.bool(e.Recurses), C.double(e.ShareOfBudget)
}

//export fmmgpu_stop_devices
func fmmgpu_stop_devices() { server.StopDevices() } //nolint:revive // a C name

// getenv sees what the program has set since it started, which Go's copy of the environment lacks.
func getenv(name string) string {
	text := C.CString(name)
	defer C.free(unsafe.Pointer(text))
	return C.GoString(C.getenv(text))
}

func callOf(c *C.struct_call) serve.Call {
	return serve.Call{
		Routine: serve.Routine(c.routine), Type: serve.Type(c._type), ColumnMajor: c.layout == 'C',
		Side: byte(c.side), Uplo: byte(c.uplo), TransA: byte(c.trans_a), TransB: byte(c.trans_b), Diag: byte(c.diag),
		M: int(c.m), N: int(c.n), K: int(c.k), Threads: int(c.threads),
		Alpha: complex(float64(c.alpha[0]), float64(c.alpha[1])),
		Beta:  complex(float64(c.beta[0]), float64(c.beta[1])),
		A:     serve.Array{Data: c.a, Stride: int(c.lda)},
		B:     serve.Array{Data: c.b, Stride: int(c.ldb)},
		C:     serve.Array{Data: c.c, Stride: int(c.ldc)},
	}
}

func main() {}
