package bmv2

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strconv"
	"time"

	"golang.org/x/sys/unix"
)

// bmv2 drops a packet that finds 64 waiting between ingress and egress, and its
// ingress thread never waits for room. So a burst, or one frame with many copies,
// is lost whenever the scheduler lets ingress run ahead. It cannot run ahead if it
// shares one processor with the threads behind it, and they have real-time priority.
//
// The threads have no names. The main thread makes them, in this order, when the
// first program is loaded. They are known by a policy that they inherit from it.
const (
	portMonitor = iota
	portReader
	ingress
	firstEgress
	transmitter = firstEgress + 4
	// Some versions then make a thread for periodic externs.
	fewestThreads, mostThreads = transmitter + 1, transmitter + 2

	markingPolicy = unix.SCHED_BATCH
)

func setPolicy(thread int, policy uint32) error {
	attr, err := unix.SchedGetAttr(thread, 0)
	if err != nil {
		return err
	}
	wanted := &unix.SchedAttr{Policy: policy, Nice: attr.Nice, Flags: attr.Flags & unix.SCHED_FLAG_RESET_ON_FORK}
	if policy == unix.SCHED_FIFO {
		wanted.Priority, wanted.Flags = 1, unix.SCHED_FLAG_RESET_ON_FORK
	}
	return unix.SchedSetAttr(thread, wanted, 0)
}

func isMarked(thread int) bool {
	attr, err := unix.SchedGetAttr(thread, 0)
	return err == nil && attr.Policy == markingPolicy
}

// hasBeenRealTime goes by a flag that setPolicy never takes off.
func hasBeenRealTime(thread int) bool {
	attr, err := unix.SchedGetAttr(thread, 0)
	return err == nil && attr.Flags&unix.SCHED_FLAG_RESET_ON_FORK != 0
}

// markThreadsToCome waits until the main thread has started its servers and sleeps, waiting for a program.
func markThreadsToCome(pid int) error {
	const polls, pause, stillFor = 500, 2 * time.Millisecond, 4
	var last string
	for poll, still := 0, 0; poll < polls && still < stillFor; poll++ {
		time.Sleep(pause)
		// This file has the thread's time on a processor, and in waiting for one.
		times, _ := os.ReadFile(fmt.Sprintf("/proc/%d/task/%[1]d/schedstat", pid))
		if fields := statOf(pid); string(times) == last && len(fields) > 0 && fields[0] == "S" {
			still++
		} else {
			still, last = 0, string(times)
		}
	}
	return setPolicy(pid, markingPolicy)
}

// listThreads lists some in the order of their making, as the kernel does.
func listThreads(pid int, wanted func(thread int) bool) (threads []int, err error) {
	dir, err := os.Open(fmt.Sprintf("/proc/%d/task", pid))
	if err != nil {
		return nil, err
	}
	defer dir.Close()
	names, err := dir.Readdirnames(0)
	for _, name := range names {
		if thread, _ := strconv.Atoi(name); thread != pid && wanted(thread) {
			threads = append(threads, thread)
		}
	}
	return threads, err
}

// orderThreads waits for the threads that forward, and has egress run before ingress.
func orderThreads(ctx context.Context, pid int) (err error) {
	var threads []int
	for count := 0; count < fewestThreads || count != len(threads); {
		count = len(threads)
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(5 * time.Millisecond):
		}
		if threads, err = listThreads(pid, isMarked); err != nil || !isMarked(pid) {
			return nil // it has ended, or an earlier run has done this
		}
	}
	for _, thread := range append(slices.Clone(threads), pid) {
		err = errors.Join(err, setPolicy(thread, unix.SCHED_NORMAL))
	}
	if len(threads) > mostThreads {
		return fmt.Errorf("this version has %d threads where %d were expected", len(threads), mostThreads)
	}
	for _, thread := range append([]int{threads[portReader]}, threads[firstEgress:transmitter+1]...) {
		if err := setPolicy(thread, unix.SCHED_FIFO); err != nil {
			return fmt.Errorf("real-time priority needs root, CAP_SYS_NICE or \"ulimit -r 1\": %w", err)
		}
	}
	chosen, others, cpuErr := oneProcessor(pid)
	for _, thread := range threads[ingress : transmitter+1] {
		err = errors.Join(err, cpuErr, unix.SchedSetaffinity(thread, &chosen))
	}
	if others.Count() > 0 { // in a burst, the reader would keep ingress from running
		err = errors.Join(err, unix.SchedSetaffinity(threads[portReader], &others))
	}
	return err
}

// oneProcessor chooses by the process id, which spreads several switches about.
func oneProcessor(pid int) (chosen, others unix.CPUSet, err error) {
	if err := unix.SchedGetaffinity(pid, &others); err != nil {
		return chosen, others, err
	}
	const scatter = 0x9e3779b97f4a7c15
	for processor, skip := 0, int(uint64(pid)*scatter>>40)%others.Count(); chosen.Count() == 0; processor++ {
		if others.IsSet(processor) {
			if skip--; skip < 0 {
				chosen.Set(processor)
				others.Clear(processor)
			}
		}
	}
	return chosen, others, nil
}
