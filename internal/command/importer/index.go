package importer

import (
	"encoding/binary"
	"errors"
	"hash/maphash"
	"os"
	"slices"
)

// A scratchFile is private to this process. Where the system allows, it has no
// name, so that not even a kill leaves it behind.
type scratchFile struct{ *os.File }

func newScratchFile() (scratchFile, error) {
	f, err := os.CreateTemp("", "aooth-")
	if err == nil {
		_ = os.Remove(f.Name())
	}
	return scratchFile{f}, err
}

func (s scratchFile) Close() error {
	defer func() { _ = os.Remove(s.Name()) }()
	return s.File.Close()
}

func scratchFault(err error) error {
	if err == nil {
		return nil
	}
	return errors.New("using a temporary file (set TMPDIR to a directory with room): " + err.Error())
}

// An index maps a key to values in a fixed amount of memory. It is a hash table
// whose chains are in a scratch file, each link pointing at the one before it.
// After a fault of the file it finds nothing, and err says why.
type index struct {
	seed    maphash.Seed
	heads   []int64 // where the newest link of each chain starts, plus one
	disk    scratchFile
	written int64
	tail    []byte // the links past written
	err     error
}

const (
	// A link is the place of the one before it, the sizes of its key and value, and those two.
	linkHeader = 8 + 4 + 4
	tailSize   = 1 << 20
)

// newIndex returns an index that suits about size bytes of input.
func newIndex(size int64) *index {
	return &index{seed: maphash.MakeSeed(), heads: make([]int64, min(max(size/16, 1<<10), 1<<19))}
}

func (x *index) head(key string) *int64 {
	return &x.heads[maphash.String(x.seed, key)%uint64(len(x.heads))]
}

//nolint:gosec // Places are positive, and an entry is far smaller than 4 GiB.
func (x *index) add(key string, value []byte) {
	head := x.head(key)
	before := *head
	*head = x.written + int64(len(x.tail)) + 1
	x.tail = binary.LittleEndian.AppendUint64(x.tail, uint64(before))
	x.tail = binary.LittleEndian.AppendUint32(x.tail, uint32(len(key)))
	x.tail = binary.LittleEndian.AppendUint32(x.tail, uint32(len(value)))
	x.tail = append(append(x.tail, key...), value...)
	if len(x.tail) < tailSize {
		return
	}
	if x.disk.File == nil && x.err == nil {
		x.disk, x.err = newScratchFile()
	}
	if x.err == nil {
		_, x.err = x.disk.Write(x.tail)
	}
	x.written, x.tail = x.written+int64(len(x.tail)), x.tail[:0]
}

// get returns the values of key in the order in which they were added.
func (x *index) get(key string) (values [][]byte) {
	link := make([]byte, linkHeader+len(key))
	for at := *x.head(key) - 1; at >= 0 && x.read(link, at); at = int64(binary.LittleEndian.Uint64(link)) - 1 { //nolint:gosec // See add.
		if int(binary.LittleEndian.Uint32(link[8:])) == len(key) && string(link[linkHeader:]) == key {
			value := make([]byte, binary.LittleEndian.Uint32(link[12:]))
			x.read(value, at+int64(len(link)))
			values = append(values, value)
		}
	}
	slices.Reverse(values)
	return values
}

// read fills as much of p as there is: a link with a shorter key may be the last.
func (x *index) read(p []byte, at int64) bool {
	switch {
	case x.err != nil:
	case at >= x.written:
		copy(p, x.tail[at-x.written:])
	default:
		_, x.err = x.disk.ReadAt(p[:min(int64(len(p)), x.written-at)], at)
	}
	return x.err == nil
}

func (x *index) fault() error { return scratchFault(x.err) }

func (x *index) Close() error {
	if x.disk.File == nil {
		return nil
	}
	return x.disk.Close()
}
