package textfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// Write replaces the file at path durably, and whole or not at all: a crash or
// a full disk leaves the old one.
func Write(path string, text []byte, mode fs.FileMode) error {
	if err := replace(path, text, mode); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return nil
}

// WriteJSON is Write for indented JSON. It escapes no more than it must, so a
// json.RawMessage keeps its bytes but for white space. It writes nothing that
// the limits would keep from being read.
func WriteJSON(path string, v any, mode fs.FileMode) error {
	var text bytes.Buffer
	enc := json.NewEncoder(&text)
	enc.SetEscapeHTML(false)
	enc.SetIndent("", "  ")
	if err := enc.Encode(v); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	limit, err := maxBytes()
	if err != nil {
		return err
	}
	if Size(text.Len()) > limit {
		return tooLarge(path, limit)
	}
	if err := (&File{Name: path, Text: text.Bytes()}).checkDepth(); err != nil {
		return err
	}
	return Write(path, text.Bytes(), mode)
}

func replace(path string, text []byte, mode fs.FileMode) error {
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(text)
	if err := errors.Join(err, draft.Chmod(mode), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft.Name(), path); err != nil {
		return err
	}
	if runtime.GOOS == "windows" {
		return nil // it cannot sync a directory
	}
	dir, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
