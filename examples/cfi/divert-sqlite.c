// Stands for a memory error: in SQLite's table of system calls it overwrites `lstat` with `stat`, so that symbolic
// links go unnoticed. The two have one type, and both are in the table. The analysis never sees this file.
#include "sqlite3.h"

__attribute__((constructor)) static void divert(void) {
  sqlite3_vfs *vfs = sqlite3_vfs_find(0);
  vfs->xSetSystemCall(vfs, "lstat", vfs->xGetSystemCall(vfs, "stat"));
}
