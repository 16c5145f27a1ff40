// Package store is the adapter's durable record: a map from byte keys to byte
// values, changed in atomic batches.
//
// A commit appends to a journal and returns without waiting for the disk. From
// then on it survives the death of the process, and within a second a power cut
// too. A power cut loses only whole batches, and only the latest ones. Values
// stay on disk, and the journal is rewritten in the background once it is
// mostly garbage.
//
// # Files
//
// The store is the file "journal" in its directory. A rewrite builds
// "journal.new" and renames it. The lock is an flock on the directory, and
// other files there are not touched.
//
// # Format
//
// Versions 1 and 2 differ only in the kinds of record that the datapath puts here.
// A journal stays at the oldest version that has all the kinds it has ever held.
//
// Integers are big-endian and checksums are CRC-32C. The header has three
// parts, each followed by its checksum. Every version keeps the first.
//
//	offset  size
//	     0     8  "of2p4jnl"
//	     8     4  format version
//	    16     8  datapath id
//	    24    16  id of the host's boot that last wrote the file; zero if unknown
//	    40     8  synced length: this much of the file is known to be on disk
//	    52     8  committed length: this much has been acknowledged
//
// Records follow from offset 64, one for each batch:
//
//	4  length of the operations
//	4  checksum of the operations
//	   operations: uvarint key length, key, and then either
//	   uvarint 0, to delete, or uvarint value length + 1 and the value
//
// # Recovery
//
// Within one boot the kernel's cache keeps every write, so the file must be
// sound up to the committed length; anything after that was never acknowledged
// and is cut off. After a new boot only the synced length is certain. The file
// must be sound that far, and later records are kept up to the first that is
// not. Anything less is damage, and the store is refused and left untouched.
package store
