// A handler gets the base that it asks for, and reads its members.
#include "stubs.h"
#include <stdexcept>
int x, y;
struct Detail { char tag = 0; int *p = &x; };
struct Failure : std::runtime_error, virtual Detail {
  int *q = &y;
  Failure() : std::runtime_error("failure") {}
};
KEEP void fail() { throw Failure(); }
int main() {
  try { fail(); } catch (Detail &detail) { MUSTALIAS(detail.p, &x); }
  try { fail(); } catch (Detail copy) { MUSTALIAS(copy.p, &x); }
  try { fail(); } catch (std::exception &error) { MUSTALIAS(dynamic_cast<Failure &>(error).q, &y); }
  try { throw new Failure; } catch (Failure *failure) { MUSTALIAS(failure->p, &x); }
}
