// Stands for a memory error: it overwrites the source of random numbers with another function of the same type.
// The analysis never sees it.
#include "sqlite3.h"

__attribute__((constructor)) static void divert(void) {
  sqlite3_vfs *vfs = sqlite3_vfs_find(0);
  vfs->xRandomness = vfs->xGetLastError;
}
