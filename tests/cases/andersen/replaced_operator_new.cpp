// The library's other forms of `new` and `delete`, and its own code, call the program's.
#include "stubs.h"
#include <new>
#include <stdlib.h>
#include <string>
int mark, other;
void *volatile last, *volatile freed, *volatile seen, *volatile seen_text;
KEEP void *operator new(size_t size) { seen = &mark; return last = malloc(size); }
KEEP void operator delete(void *block) noexcept { freed = block; }
int main() {
  int *row = new int[4], *one = new (std::nothrow) int;
  MAYALIAS(last, one);
  delete one;
  MAYALIAS(freed, one);
  delete[] row;
  MAYALIAS(freed, row);
  seen = &other;
  std::string text(100, 'x');
  seen_text = text.data();
  MAYALIAS(seen, &mark);
  NOALIAS(freed, &mark);
}
