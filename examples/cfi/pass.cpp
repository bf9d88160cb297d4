// Control-flow integrity from sfs-fast's call graph, as a plug-in for LLVM 19's opt.
//
//   sfs-fast build -o app.sfs --bitcode modules -- make
//   sfs-fast callgraph app.sfs --indirect --unreached --format json --compact > calls.json
//   opt-19 -load-pass-plugin ./pass.so -passes='sfs-cfi<calls.json>' modules/0-main.o.bc -o main.bc
//
// Each indirect call gets `!callees`, and before it a call of __cfi_check in runtime.c. Instruction ids count the
// instructions of the modules as they were analysed, so this pass must run on every module, and before any other.
//
// The plug-in's second pass, `clang-cfi-sizes`, is for comparison. It prints the sizes of clang's own lists.
#include "llvm/ADT/StringMap.h"
#include "llvm/IR/DebugInfoMetadata.h"
#include "llvm/IR/IRBuilder.h"
#include "llvm/IR/InstIterator.h"
#include "llvm/IR/IntrinsicInst.h"
#include "llvm/IR/MDBuilder.h"
#include "llvm/IR/Module.h"
#include "llvm/Passes/PassBuilder.h"
#include "llvm/Passes/PassPlugin.h"
#include "llvm/Support/JSON.h"
#include "llvm/Support/MemoryBuffer.h"

using namespace llvm;

namespace {

[[noreturn]] void fail(const Twine &cause) {
  errs() << "error: " << cause << '\n';
  exit(2);
}

// The parts of `callgraph --compact` that are needed here.
struct Target {
  std::string id, name;
  bool defined;
};

struct Site {
  std::optional<std::string> id, via;
  uint64_t list;
  bool unknown;
};

struct Graph {
  std::vector<Target> functions;
  std::vector<std::vector<uint64_t>> lists;
  std::vector<Site> sites;
};

bool fromJSON(const json::Value &value, Target &target, json::Path path) {
  json::ObjectMapper keys(value, path);
  return keys && keys.map("id", target.id) && keys.map("name", target.name) && keys.map("defined", target.defined);
}

bool fromJSON(const json::Value &value, Site &site, json::Path path) {
  json::ObjectMapper keys(value, path);
  return keys && keys.map("id", site.id) && keys.map("via", site.via) && keys.map("list", site.list) &&
         keys.map("unknown", site.unknown);
}

bool fromJSON(const json::Value &value, Graph &graph, json::Path path) {
  json::ObjectMapper keys(value, path);
  return keys && keys.map("functions", graph.functions) && keys.map("lists", graph.lists) &&
         keys.map("sites", graph.sites);
}

Graph readGraph(StringRef path) {
  auto text = MemoryBuffer::getFile(path);
  if (!text) fail(path + ": " + text.getError().message());
  Expected<Graph> graph = json::parse<Graph>((*text)->getBuffer());
  if (!graph) fail(path + " is not from `callgraph --format json --compact`: " + toString(graph.takeError()));
  auto hasFunctions = [&](const auto &list) {
    return all_of(list, [&](uint64_t number) { return number < graph->functions.size(); });
  };
  auto hasList = [&](const Site &site) { return site.list < graph->lists.size(); };
  if (!all_of(graph->lists, hasFunctions) || !all_of(graph->sites, hasList)) fail(path + " has a number out of range");
  return std::move(*graph);
}

class Protector {
public:
  Protector(Module &module, const Graph &graph) : module(module), graph(graph), builder(module.getContext()) {
    for (auto [number, function] : enumerate(graph.functions))
      if (function.defined) numbers[function.id] = number;
    // A site with `via` is a call that a library makes, as qsort does. It has no instruction of its own.
    for (const Site &site : graph.sites)
      if (site.id && !site.via) sites[*site.id] = &site;
  }

  void run() {
    std::vector<std::pair<Function *, std::string>> bodies;
    for (Function &function : module)
      if (!function.isDeclarationForLinker()) bodies.emplace_back(&function, idOf(function));
    for (auto &[function, id] : bodies)
      if (auto number = numbers.find(id); number != numbers.end()) publish(*function, number->second);
    for (auto &[function, id] : bodies) protectCalls(*function, id);
  }

private:
  // The allowed targets of some calls.
  struct List {
    std::vector<Function *> functions;
    GlobalVariable *table = nullptr;
    bool hasLibraryCode = false;
  };

  Module &module;
  const Graph &graph;
  IRBuilder<> builder;
  StringMap<uint64_t> numbers;
  StringMap<const Site *> sites;
  DenseMap<uint64_t, Function *> definedHere;
  DenseMap<uint64_t, List> lists;

  // A static function that shares its name has its module's source file in front.
  std::string idOf(const Function &function) {
    if (!function.hasLocalLinkage()) return function.getName().str();
    auto qualified = [&](StringRef suffix) {
      return (module.getSourceFileName() + suffix + ":" + function.getName()).str();
    };
    if (numbers.contains(qualified("~2")))
      fail("several modules were compiled from " + module.getSourceFileName() + "; join them with llvm-link first");
    return numbers.contains(qualified("")) ? qualified("") : function.getName().str();
  }

  static std::string sharedName(uint64_t number) { return "cfi.target." + std::to_string(number); }

  // Other modules may need its address for their lists, even if it is static.
  void publish(Function &function, uint64_t number) {
    definedHere[number] = &function;
    auto linkage = function.isWeakForLinker() ? GlobalValue::WeakAnyLinkage : GlobalValue::ExternalLinkage;
    GlobalAlias::create(linkage, sharedName(number), &function)->setVisibility(GlobalValue::HiddenVisibility);
  }

  void protectCalls(Function &function, StringRef functionId) {
    std::vector<std::pair<CallBase *, std::string>> calls;
    unsigned index = 0;
    for (Instruction &instruction : instructions(function)) {
      if (isa<DbgInfoIntrinsic>(instruction)) continue;
      if (auto *call = dyn_cast<CallBase>(&instruction); call && call->isIndirectCall())
        calls.emplace_back(call, (functionId + "#" + Twine(index)).str());
      index++;
    }
    for (auto &[call, id] : calls) {
      const Site *site = sites.lookup(id);
      if (!site) fail("the call graph has no " + id + "; make it from this bitcode, and with --unreached");
      protect(*call, id, *site);
    }
  }

  void protect(CallBase &call, StringRef id, const Site &site) {
    const List &list = listAt(site.list);
    bool mayLeave = site.unknown || list.hasLibraryCode;
    // `!callees` promises the optimiser that there is no other target.
    if (!mayLeave && !list.functions.empty())
      call.setMetadata(LLVMContext::MD_callees, MDBuilder(module.getContext()).createCallees(list.functions));
    builder.SetInsertPoint(&call);
    Type *pointer = builder.getPtrTy(), *number = builder.getInt32Ty();
    FunctionCallee check =
        module.getOrInsertFunction("__cfi_check", builder.getVoidTy(), pointer, pointer, number, number, pointer);
    builder.CreateCall(check, {call.getCalledOperand(), list.table, builder.getInt32(list.functions.size()),
                               builder.getInt32(mayLeave), builder.CreateGlobalString(id)});
  }

  const List &listAt(uint64_t index) {
    List &list = lists[index];
    if (list.table) return list;
    for (uint64_t number : graph.lists[index]) {
      // A name with `@` in front stands for a library's code that has no symbol.
      if (StringRef(graph.functions[number].name).starts_with("@")) list.hasLibraryCode = true;
      else list.functions.push_back(functionAt(number));
    }
    std::vector<Constant *> addresses(list.functions.begin(), list.functions.end());
    Constant *table = ConstantArray::get(ArrayType::get(builder.getPtrTy(), addresses.size()), addresses);
    list.table = new GlobalVariable(module, table->getType(), true, GlobalValue::PrivateLinkage, table, "cfi.list");
    return list;
  }

  Function *functionAt(uint64_t number) {
    if (Function *own = definedHere.lookup(number)) return own;
    const Target &target = graph.functions[number];
    std::string name = target.defined ? sharedName(number) : target.name;
    if (Function *declared = module.getFunction(name)) {
      if (declared->hasLocalLinkage()) fail("a static function hides the library's " + name + "; rename it");
      return declared;
    }
    // A library's function may be one that the program uses only if it is there.
    auto linkage = target.defined ? GlobalValue::ExternalLinkage : GlobalValue::ExternalWeakLinkage;
    return Function::Create(FunctionType::get(builder.getVoidTy(), false), linkage, name, module);
  }
};

struct ProtectPass : PassInfoMixin<ProtectPass> {
  std::string path;

  PreservedAnalyses run(Module &module, ModuleAnalysisManager &) {
    Protector(module, readGraph(path)).run();
    return PreservedAnalyses::none();
  }
};

// Takes a whole program that was compiled with -g and -fsanitize=cfi-icall, and prints FILE, LINE, COLUMN and the
// number of allowed targets for each checked call. Clang allows each function of the call's type whose address is taken.
struct ClangSizesPass : PassInfoMixin<ClangSizesPass> {
  PreservedAnalyses run(Module &module, ModuleAnalysisManager &) {
    DenseMap<Metadata *, unsigned> functionsOfType;
    for (Function &function : module) {
      SmallVector<MDNode *> types;
      if (function.hasAddressTaken()) function.getMetadata(LLVMContext::MD_type, types);
      for (MDNode *type : types) functionsOfType[type->getOperand(1)]++;
    }
    for (Function &function : module)
      for (Instruction &instruction : instructions(function))
        if (auto *call = dyn_cast<CallBase>(&instruction); call && call->isIndirectCall() && call->getDebugLoc())
          print(*call, functionsOfType);
    return PreservedAnalyses::all();
  }

  static void print(CallBase &call, const DenseMap<Metadata *, unsigned> &functionsOfType) {
    for (User *user : call.getCalledOperand()->users()) {
      auto *test = dyn_cast<IntrinsicInst>(user);
      if (!test || test->getIntrinsicID() != Intrinsic::type_test) continue;
      Metadata *type = cast<MetadataAsValue>(test->getArgOperand(1))->getMetadata();
      const DILocation &place = *call.getDebugLoc();
      outs() << place.getFilename() << '\t' << place.getLine() << '\t' << place.getColumn() << '\t'
             << functionsOfType.lookup(type) << '\n';
    }
  }
};

bool addPass(StringRef name, ModulePassManager &passes, ArrayRef<PassBuilder::PipelineElement>) {
  if (name == "clang-cfi-sizes") passes.addPass(ClangSizesPass());
  else if (name.consume_front("sfs-cfi<") && name.consume_back(">")) passes.addPass(ProtectPass{{}, name.str()});
  else return false;
  return true;
}

} // namespace

extern "C" PassPluginLibraryInfo llvmGetPassPluginInfo() {
  return {LLVM_PLUGIN_API_VERSION, "sfs-cfi", "1",
          [](PassBuilder &builder) { builder.registerPipelineParsingCallback(addPass); }};
}
