// Casts whose distance is not the one between the two classes alone.
#include "stubs.h"
int left, right, middle, late;
struct Node { virtual ~Node() {} };
struct Left : Node { int *a = &left; };
struct Right : Node { int *b = &right; };
struct Twice : Left, Right {};
// It starts at the `Node` of `Left`.
KEEP int *from_other_occurrence(Node *node) { return dynamic_cast<Right *>(node)->b; }

struct Shared { virtual ~Shared() {} long data = 0; };
struct Middle : virtual Shared {
  int *c = &middle;
  Middle();
};
struct Late : Middle { int *padding[3] = {}, *d = &late; };
KEEP int *from_virtual_base(Shared *shared) { return dynamic_cast<Middle *>(shared)->c; }
// The object is a `Middle` here, with the layout of a `Late`.
KEEP void check(Shared *shared) { MUSTALIAS(from_virtual_base(shared), &middle); }
Middle::Middle() { check(this); }

int main() {
  Twice twice;
  MUSTALIAS(from_other_occurrence(static_cast<Left *>(&twice)), &right);
  Late whole;
  Shared *shared = &whole;
  MUSTALIAS(dynamic_cast<Late *>(shared)->d, &late);
  MUSTALIAS(dynamic_cast<void *>(shared), &whole);
}
