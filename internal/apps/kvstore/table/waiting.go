package table

import "slices"

// waiting holds the entries that no sweep has put in a page yet, as a sorted
// chain for each bucket. An entry never moves, and its cell is used again, so a
// write neither shifts other entries nor leaves garbage.
type waiting struct {
	first  []link // by bucket
	chunks []*[chunkCells]cell
	free   []link
	sink   serial // keeps warm's loads from being optimised away
}

// A link names a cell, from 1. Zero ends a chain.
type link uint32

type cell struct {
	next link
	entry
}

const chunkCells = 1024

func newWaiting() waiting { return waiting{first: make([]link, buckets)} }

func (w *waiting) cell(l link) *cell { return &w.chunks[(l-1)/chunkCells][(l-1)%chunkCells] }

func (w *waiting) take() link {
	if len(w.free) == 0 {
		w.chunks = append(w.chunks, new([chunkCells]cell))
		for i := range chunkCells {
			w.free = append(w.free, link(len(w.chunks)*chunkCells-i))
		}
	}
	last := len(w.free) - 1
	l := w.free[last]
	w.free = w.free[:last]
	return l
}

// add takes sorted entries, which replace any of the same keys.
func (w *waiting) add(entries []entry) {
	for b, fresh := range byBucket(entries) {
		at := &w.first[b]
		for i := range fresh {
			e := &fresh[i]
			for *at != 0 && compareKeys(&w.cell(*at).key, &e.key) < 0 {
				at = &w.cell(*at).next
			}
			if *at == 0 || w.cell(*at).key != e.key {
				l := w.take()
				w.cell(l).next, *at = *at, l
			}
			w.cell(*at).entry = *e
		}
	}
}

// warm loads the cells of each entry's bucket, so that the cache misses overlap.
func (w *waiting) warm(entries []entry) {
	var links [hashRun]link
	for run := range slices.Chunk(entries, len(links)) {
		for i := range run {
			links[i] = w.first[bucketOf(&run[i].key)]
		}
		w.follow(links[:len(run)])
	}
}

// warmShard does so for all buckets of a shard.
func (w *waiting) warmShard(first bucket) {
	links := [shardBuckets]link(w.first[first:])
	w.follow(links[:])
}

// follow goes down all chains in step, and overwrites the links.
func (w *waiting) follow(links []link) {
	for len(links) > 0 {
		links = slices.DeleteFunc(links, func(l link) bool { return l == 0 })
		for i, l := range links {
			c := w.cell(l)
			links[i], w.sink = c.next, w.sink+c.record
		}
	}
}

// appendTo appends a bucket's entries, in order.
func (w *waiting) appendTo(dst []entry, b bucket) []entry {
	for l := w.first[b]; l != 0; l = w.cell(l).next {
		dst = append(dst, w.cell(l).entry)
	}
	return dst
}

// drop forgets a bucket's entries.
func (w *waiting) drop(b bucket) {
	for l := w.first[b]; l != 0; l = w.cell(l).next {
		w.free = append(w.free, l)
	}
	w.first[b] = 0
}
