package faults

import (
	"encoding/binary"
	"flag"
	"hash/crc32"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/of2p4/of2p4/integration/internal/rig"
	"github.com/of2p4/of2p4/internal/server"
	"github.com/of2p4/of2p4/internal/store"
)

// version1 is a state directory that furnish made. It must never be made again:
// it stands for the directories that users have.
const version1 = "testdata/version1"

var newFixture = flag.String("new-fixture", "", "write a furnished state directory to `DIR`, for a new format version")

func TestWriteAFixture(t *testing.T) {
	if *newFixture == "" {
		t.Skip("needs -new-fixture")
	}
	rig.Must(t, os.Mkdir(*newFixture, 0o755))
	s := rig.Start(t, server.TargetEmbedded, func(o *server.Options) { o.StateDir = *newFixture })
	furnish(t, s)
	rig.Must(t, os.WriteFile(*newFixture+".txt", []byte(strings.Join(contentsOf(s), "\n")+"\n"), 0o644))
}

// copyOfVersion1 returns a copy that has been opened since this machine's boot.
func copyOfVersion1(t *testing.T) (dir string) {
	dir = t.TempDir()
	rig.Must(t, os.CopyFS(dir, os.DirFS(version1)))
	rig.Must(t, openStore(t, dir).Close())
	return dir
}

func openStore(t *testing.T, dir string) *store.Store {
	records, err := store.Open(dir, 1)
	rig.Must(t, err)
	t.Cleanup(func() { rig.Must(t, records.Close()) })
	return records
}

func TestAVersion1DirectoryStillOpens(t *testing.T) {
	t.Parallel()
	dir, kinds := copyOfVersion1(t), map[byte]bool{}
	records := openStore(t, dir)
	rig.Must(t, records.Load(func(key, _ []byte) error {
		kinds[key[0]] = true
		return nil
	}))
	rig.Must(t, records.Close())
	checkSame(t, "the kinds of record", string(slices.Sorted(maps.Keys(kinds))), "fgmpstx")

	want, err := os.ReadFile(version1 + ".txt")
	rig.Must(t, err)
	s := rig.Start(t, server.TargetEmbedded, func(o *server.Options) { o.StateDir = dir })
	checkSame(t, "the contents", contentsOf(s), strings.Split(strings.TrimSpace(string(want)), "\n"))
	checkFurnishedForwarding(t, s)
	learn(t, s, 2)
}

func filesIn(t *testing.T, dir string) map[string]string {
	entries, err := os.ReadDir(dir)
	rig.Must(t, err)
	files := map[string]string{}
	for _, entry := range entries {
		data, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		rig.Must(t, err)
		files[entry.Name()] = string(data)
	}
	return files
}

func TestBadStoresAreRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	edit := func(change func([]byte) []byte) func(*testing.T, string) {
		return func(t *testing.T, dir string) {
			journal := change([]byte(filesIn(t, dir)["journal"]))
			rig.Must(t, os.WriteFile(filepath.Join(dir, "journal"), journal, 0o600))
		}
	}
	put := func(key, value string) func(*testing.T, string) {
		return func(t *testing.T, dir string) {
			var batch store.Batch
			batch.Put([]byte(key), []byte(value))
			records := openStore(t, dir)
			rig.Must(t, records.Commit(&batch))
			rig.Must(t, records.Close())
		}
	}
	for name, c := range map[string]struct {
		spoil func(t *testing.T, dir string)
		flags []string
		says  string
	}{
		"a flipped bit": {spoil: edit(func(b []byte) []byte { b[len(b)/2] ^= 1; return b }), says: "damaged"},
		"cut short":     {spoil: edit(func(b []byte) []byte { return b[:len(b)-1] }), says: "damaged"},
		"newer": {says: "newer of2p4", spoil: edit(func(b []byte) []byte {
			b[11] = 0x7f
			binary.BigEndian.PutUint32(b[12:], crc32.Checksum(b[:12], crc32.MakeTable(crc32.Castagnoli)))
			return b
		})},
		"locked":             {spoil: func(t *testing.T, dir string) { openStore(t, dir) }, says: "another process"},
		"another datapath's": {flags: []string{"--dpid", "2"}, says: "--dpid 0000000000000001"},
		"an unknown record":  {spoil: put("z\x00\x00\x00\x01", "\x00\x00"), says: "record z1"},
		"an empty flow":      {spoil: put("f\x00\x00\x01\x00", "\x00\x00"), says: "record f256"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := copyOfVersion1(t)
			if c.spoil != nil {
				c.spoil(t, dir)
			}
			before := filesIn(t, dir)
			refusesToStart(t, append([]string{"serve", "--listen", "ptcp:0", "--state-dir", dir}, c.flags...), c.says)
			checkSame(t, "the directory", filesIn(t, dir), before)
		})
	}
}

func TestAProfileThatCannotHoldTheStoreIsNotLoaded(t *testing.T) {
	t.Parallel()
	l := newLab(t, server.TargetEmbedded).startAdapter()
	furnish(t, l.Switch)
	l.killAdapter()
	refusesToStart(t, append(l.serveArgs(), "--profile", "kilda"), "cannot be restored")
	checkFurnishedForwarding(t, l.Switch)
}
