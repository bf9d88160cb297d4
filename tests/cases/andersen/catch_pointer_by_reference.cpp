// Clang finds the thrown pointer behind the unwinder's header, and ignores what `__cxa_begin_catch` returns.
#include "stubs.h"
int thrown, other;
int main() {
  try { throw &thrown; } catch (int *const &caught) {
    MUSTALIAS(caught, &thrown);
    NOALIAS(caught, &other);
  }
}
