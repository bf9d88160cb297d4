// Other functions overwrite as memset and memcpy do.
// flags: -fno-builtin
#include "stubs.h"
#include <strings.h>
#include <wchar.h>
void *__memset_chk(void *, int, size_t, size_t), *__memcpy_chk(void *, const void *, size_t, size_t);
void __explicit_bzero_chk(void *, size_t, size_t);
int a, b;
struct { int *first, *second; } pair, source = {&b, &b};
int main(int argc, char **argv) {
  pair.first = pair.second = &a;
  bzero(&pair, sizeof pair.first);
  NOALIAS(pair.first, &a);
  MUSTALIAS(pair.second, &a);
  __explicit_bzero_chk(&pair, sizeof pair, sizeof pair);
  NOALIAS(pair.second, &a);
  pair.second = &a;
  MUSTALIAS(__memset_chk(&pair, 0, sizeof pair, sizeof pair), &pair);
  NOALIAS(pair.second, &a);
  pair.second = &a;
  wmemset((wchar_t *)&pair, 0, sizeof pair / sizeof(wchar_t));
  NOALIAS(pair.second, &a);
  pair.second = &a;
  bzero(&pair, argc - 1);
  MUSTALIAS(pair.second, &a);
  bcopy(&source, &pair, sizeof pair);
  NOALIAS(pair.second, &a);
  pair.second = &a;
  __memcpy_chk(&pair, &source, sizeof pair, sizeof pair);
  NOALIAS(pair.second, &a);
  MUSTALIAS(pair.second, &b);
}
