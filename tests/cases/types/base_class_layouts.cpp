// Clang has a second type for a base whose tail padding is reused, and none for an empty base.
#include "stubs.h"
#include <tuple>
int x, y, z, w;
struct Empty {};
struct Padded {
  Padded() {}
  int *p;
  char flag;
};
struct InTail : Empty, Padded {
  char more;
  int *q;
};
struct Overlapping {
  [[no_unique_address]] Empty nothing;
  [[no_unique_address]] Padded padded;
  char more;
  int *r;
};
struct Dynamic : InTail { virtual ~Dynamic() {} };
KEEP void set(Padded *padded, int *p) { padded->p = p; }
KEEP int *from_empty(Empty *empty) { return static_cast<InTail *>(empty)->q; }
KEEP int *by_member(InTail *object, int *InTail::*member) { return object->*member; }
int main() {
  Dynamic *object = new Dynamic;
  set(object, &x);
  object->q = &y;
  MUSTALIAS(object->p, &x);
  MUSTALIAS(from_empty(object), &y);
  MUSTALIAS(by_member(object, &InTail::q), &y);
  Padded sliced = *object;
  MUSTALIAS(sliced.p, &x);
  Overlapping overlapping;
  set(&overlapping.padded, &z);
  MUSTALIAS(overlapping.padded.p, &z);
  std::tuple<Empty, int *, char, int *> tuple{{}, &z, 0, &w};
  MUSTALIAS(std::get<3>(tuple), &w);
}
