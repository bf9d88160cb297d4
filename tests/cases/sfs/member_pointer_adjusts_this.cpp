// A pointer to a member of the second base moves `this` there, though the first base has the same layout.
#include "stubs.h"
int left, right;
struct Left { int *a = &left; };
struct Right {
  int *b = &right;
  KEEP int *get() { return b; }
};
struct Both : Left, Right {};
KEEP int *run(Both *both, int *(Both::*method)()) { return (both->*method)(); }
int main() {
  Both both;
  int *got = run(&both, &Right::get);
  MUSTALIAS(got, &right);
  NOALIAS(got, &left);
}
