// A root that was saved before an insertion leads to the later key too.
#define _GNU_SOURCE
#include "stubs.h"
#include <search.h>
int first = 1, second = 2;
void *found;
int compare(const void *a, const void *b) { return *(const int *)a - *(const int *)b; }
void release(void *key) { if (*(int *)key == 2) found = key; }
int main(void) {
  void *root = 0;
  tsearch(&first, &root, compare);
  void *old = root;
  tsearch(&second, &root, compare);
  tdestroy(old, release);
  MUSTALIAS(found, &second);
}
