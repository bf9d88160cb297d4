// A virtual base's member is not the member that the derived class has at the same offset.
#include "stubs.h"
int left, right, own;
struct Base { int *a = &left, *b = &right; };
struct Derived : virtual Base { int *c = &own; };
KEEP int *second(Derived *derived) { return derived->b; }
int main() {
  Derived derived;
  int *got = second(&derived);
  MUSTALIAS(got, &right);
  NOALIAS(got, &left);
  NOALIAS(got, &own);
}
