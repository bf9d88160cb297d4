// The standard library keeps objects in unions and buffers.
// flags: -std=c++17
#include "stubs.h"
#include <any>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <variant>
int a, b, c, d, e, f, g, h;
struct Small { int *p; };
struct Large { long before[3]; int *p; };
struct Other { char tag; int *p; };
int main() {
  std::variant<Small, Large, Other> variant = Large{{}, &a}, moved = Other{0, &b};
  moved.swap(variant);
  MUSTALIAS(std::get<Large>(moved).p, &a);
  MUSTALIAS(std::visit([](auto &held) { return held.p; }, variant), &b);
  std::optional<Other> optional = Other{0, &c}, copied = optional;
  MUSTALIAS(copied->p, &c);
  std::any small = Small{&d}, large = Large{{}, &e};
  small.swap(large);
  MUSTALIAS(std::any_cast<Small>(large).p, &d);
  MUSTALIAS(std::any_cast<Large &>(small).p, &e);
  std::function<int *()> inside = [held = Other{0, &f}] { return held.p; };
  std::function<int *()> outside = [held = Large{{}, &g}] { return held.p; };
  inside.swap(outside);
  MUSTALIAS(outside(), &f);
  MUSTALIAS(inside(), &g);
  std::aligned_storage_t<sizeof(Large)> storage;
  new (&storage) Large{{}, &h};
  MUSTALIAS(std::launder(reinterpret_cast<Large *>(&storage))->p, &h);
  std::shared_ptr<void> shared = std::make_shared<Other>(Other{0, &a});
  MUSTALIAS(std::static_pointer_cast<Other>(shared)->p, &a);
  std::string text(40, 'x');
  const char *start = text.data();
  std::string taken = std::move(text);
  MUSTALIAS(taken.data(), start);
}
