// The check that pass.cpp puts before each indirect call. It searches a plain list, to stay easy to read.
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

// The linker puts these at the start of the executable and at the end of its code.
extern const char __executable_start[], __etext[];

// `may_leave` is set for a call that may run code outside the program. The analysis lists only the program's own.
void __cfi_check(const void *target, const void *const *allowed, int count, int may_leave, const char *id) {
  for (int i = 0; i < count; i++)
    if (allowed[i] == target) return;
  uintptr_t address = (uintptr_t)target;
  if (may_leave && (address < (uintptr_t)__executable_start || address >= (uintptr_t)__etext)) return;
  fprintf(stderr, "control-flow violation at %s\n", id);
  abort();
}
