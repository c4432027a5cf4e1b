package disk

import (
	"bytes"
	"context"
	"errors"
	"hash/maphash"
	"io"
	"os"

	"golang.org/x/sys/unix"

	"pathcopy/internal/host/steady"
	"pathcopy/store"
)

// unknown is the size of a stream that has not ended.
const unknown = -1

// A pageReader finds the pages of a file or a stream that are not zeros. It does
// not read a file's holes.
type pageReader struct {
	ctx      context.Context
	file     *os.File
	stream   *io.PipeReader // nil for a file
	at, size int64
	buffer   []byte
	unread   []byte       // the file from at on
	digest   maphash.Hash // of the pages so far, and their offsets
	progress func(done, total uint64)
}

// newPageReader reads a file of the given size from an offset, or with an unknown
// size a stream, which the caller must close.
func newPageReader(ctx context.Context, file *os.File, from, size int64) *pageReader {
	r := &pageReader{ctx: ctx, file: file, at: from, size: size, buffer: make([]byte, 256<<10)}
	if size == unknown {
		var feed *io.PipeWriter
		r.stream, feed = io.Pipe()
		// A stream may keep its reader waiting, and Ctrl-C must still work.
		stop := context.AfterFunc(ctx, func() { feed.CloseWithError(context.Cause(ctx)) })
		go func() {
			defer stop()
			_, err := io.Copy(feed, file)
			feed.CloseWithError(err)
		}()
	}
	return r
}

func (r *pageReader) close() {
	if r.stream != nil {
		r.stream.Close()
	}
}

var zeroPage [store.BlockSize]byte

// next copies the next such page, and returns its offset.
func (r *pageReader) next(page []byte) (offset int64, found bool, err error) {
	for r.at != r.size && err == nil {
		if len(r.unread) == 0 {
			err = r.fill()
			continue
		}
		n := min(len(r.unread), store.BlockSize)
		data, offset := r.unread[:n], r.at
		r.unread, r.at = r.unread[n:], r.at+int64(n)
		if !bytes.Equal(data, zeroPage[:n]) {
			clear(page[copy(page, data):])
			maphash.WriteComparable(&r.digest, offset)
			r.digest.Write(data)
			return offset, true, nil
		}
	}
	return 0, false, err
}

func (r *pageReader) fill() error {
	if err := context.Cause(r.ctx); err != nil {
		return err
	}
	if r.stream != nil {
		return r.fillFromStream()
	}
	r.at = nextData(r.file, r.at, r.size)
	if r.progress != nil {
		r.progress(uint64(r.at), uint64(r.size))
	}
	r.unread = r.buffer[:min(int64(len(r.buffer)), r.size-r.at)]
	_, err := r.file.ReadAt(r.unread, r.at)
	if err == io.EOF {
		return steady.ErrChanged
	}
	return err
}

func (r *pageReader) fillFromStream() error {
	n, err := io.ReadFull(r.stream, r.buffer)
	r.unread = r.buffer[:n]
	switch {
	case r.at+int64(n) > store.MaxLayerSize: // zeros alone would go on for ever
		return store.ErrSize
	case err == io.EOF || err == io.ErrUnexpectedEOF:
		r.size = r.at + int64(n)
		return nil
	}
	return err
}

// nextData returns the start of the first block of f from an offset on that is
// not wholly a hole, or end if that comes first.
func nextData(f *os.File, from, end int64) int64 {
	switch data, err := f.Seek(from, unix.SEEK_DATA); {
	case err == nil:
		return min(data&^(store.BlockSize-1), end)
	case errors.Is(err, unix.ENXIO):
		return end
	}
	return from // the file system cannot tell, so all is data
}
