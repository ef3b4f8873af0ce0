// Small files that travel together: power cuts, other writers, and peers that lie or are of an earlier release.
#include <future>

#include "hashgen/memory_index.h"
#include "tests/support/files.h"
#include "tests/support/klv_builder.h"
#include "tests/support/simulated_disk.h"
#include "tests/transfer/sync/channel_pair.h"
#include "transfer/protocol/folder_messages.h"
#include "transfer/protocol/link_channel.h"
#include "transfer/store/local/folder_store.h"
#include "transfer/store/local/live_file.h"
#include "transfer/sync/folder_transfer.h"
#include "transfer/sync/receiver.h"
#include "transfer/sync/server.h"
#include "transfer/sync/small_receiver.h"

namespace airpatch::test {
namespace {

using NamedFiles = std::map<std::string, Bytes>;
using Answers = std::map<std::string, SmallAnswer>;

struct SmallFilesTest : testing::Test {
  // Gives what the sender heard.
  Answers transfer(const Scratch& target, std::vector<SmallOffer> entries) {
    FolderStore from(ServedRoot::open(source.path()));
    FolderStore to(ServedRoot::open(target.path()));
    const FileService files(to);
    WireEnd sender(wire, true);
    WireEnd receiver(wire, false);
    auto receiving = std::async(std::launch::async, [&] {
      receiver.run([&] {
        receive_small_files(receiver, files, {{}, Operation::push, ""}, {}, [](const auto&, const auto&) {}, quiet());
        return Outcome();
      });
    });
    Answers answers;
    sender.run([&] {
      send_small_files(sender, {*from.small_files(quiet()), ""}, entries,
                       [&](const std::string& path, const SmallAnswer& answer) { answers[path] = answer; });
      return Outcome();
    });
    receiving.get();
    return answers;
  }

  std::vector<SmallOffer> put(const NamedFiles& files) const {
    std::vector<SmallOffer> entries;
    for (const auto& [path, bytes] : files) {
      source.write(path, bytes);
      entries.push_back({path});
    }
    return entries;
  }

  static bool has_litter(const Scratch& target) {
    return std::ranges::any_of(std::filesystem::recursive_directory_iterator(target.path()), [](const auto& entry) {
      return entry.path().filename().string().starts_with(".airpatch-new-");
    });
  }

  const Scratch source;
  Wire wire;
};

TEST_F(SmallFilesTest, WhateverFailsEachFileIsOldOrNewAndThoseThatWereReportedAreDurable) {
  using Fault = SimulatedDisk::Fault;
  using Loss = SimulatedDisk::Loss;
  const Bytes old_version = random_bytes(3000, 1);
  const NamedFiles files{{"new", random_bytes(2000, 2)},
                         {"made/for/it", random_bytes(1500, 3)},
                         {"made/for/nothing", {}},
                         {"replaced", random_bytes(2500, 4)}};
  const std::vector<SmallOffer> entries = put(files);
  for (const auto& [fault, loss] : {std::pair(Fault::crash, Loss::everything), std::pair(Fault::crash, Loss::torn),
                                    std::pair(Fault::disk_full, Loss::everything)}) {
    for (std::size_t call = 0, is_reached = 1; is_reached != 0; ++call) {
      SCOPED_TRACE(call);
      const Scratch target;
      target.write("replaced", old_version);
      SimulatedDisk simulated(target.path());
      const ScopedDisk scoped(simulated);
      simulated.inject(fault, call);
      Answers answers = transfer(target, entries);
      is_reached = simulated.fault_was_reached() ? 1 : 0;
      simulated.cut_power(loss, call);
      FolderStore(ServedRoot::open(target.path())).recover(quiet());
      ASSERT_FALSE(has_litter(target));
      for (const auto& [path, bytes] : files) {
        const bool is_new = target.exists(path) && target.read(path) == bytes;
        const bool is_old = path == "replaced" ? target.read(path) == old_version : !target.exists(path);
        const bool was_reported = answers[path].kind == SmallAnswer::Kind::done;
        ASSERT_TRUE(is_new || (is_old && !was_reported)) << path;
        ASSERT_TRUE(was_reported || is_reached != 0) << path;
      }
    }
  }
}

TEST_F(SmallFilesTest, AFileThatCameByOtherMeansIsDurableOnceItIsCalledUnchanged) {
  const Scratch target;
  SimulatedDisk simulated(target.path());
  const ScopedDisk scoped(simulated);
  const Bytes bytes = random_bytes(2000, 1);
  Directory::open(target.path()).make_file("p", 0666).write(0, bytes);
  EXPECT_EQ(transfer(target, put({{"p", bytes}})).at("p").outcome.mode, Mode::unchanged);
  simulated.cut_power(SimulatedDisk::Loss::everything, 0);
  EXPECT_TRUE(target.exists("p") && target.read("p") == bytes);
}

TEST_F(SmallFilesTest, TheSidecarIsTheOneThatIndexingWouldWrite) {
  const Scratch target;
  const NamedFiles files{
      {"empty", {}}, {"spans", random_bytes(250'000, 1)}, {"p.mxf", finished(programme_of({1, 2, 3}))}};
  const Answers answers = transfer(target, put(files));
  for (const auto& [path, bytes] : files) {
    const Bytes written = target.read(path + ".blocks");
    IndexOptions afresh;
    afresh.force = true;
    EXPECT_EQ(VersionId::of(open_indexed(target.at(path), afresh, quiet()).manifest()),
              answers.at(path).outcome.version);
    EXPECT_TRUE(target.read(path + ".blocks") == written) << path;
  }
}

TEST_F(SmallFilesTest, DamageBehindAFreshSidecarIsMended) {
  const Scratch target;
  const Bytes good = random_bytes(5000, 1);
  const FileIdentity identity =
      target.write("p", splice(good, 10, 1, Bytes{static_cast<std::uint8_t>(~good[10])})).open().identity();
  const auto manifest = manifest_in_memory(good, {}, "p");
  target.write("p.blocks", encode_sidecar(*manifest, block_digests_in_memory(good, *manifest), identity));
  ASSERT_TRUE(has_fresh_sidecar(target.at("p"), {}));
  EXPECT_NE(transfer(target, put({{"p", good}})).at("p").outcome.mode, Mode::unchanged);
  EXPECT_TRUE(target.read("p") == good);
}

TEST_F(SmallFilesTest, ANameThatIsTakenOrLockedIsLeftToTheLock) {
  const Scratch target;
  target.write("taken", Bytes{1});
  const LiveFile writer(target.at("locked"), {}, quiet());
  const Bytes bytes{2};
  const auto manifest = manifest_in_memory(bytes, {}, "");
  const std::vector<NewFile> files{{"taken", bytes, manifest, {Digest()}, {}},
                                   {"locked", bytes, manifest, {Digest()}, {}}};
  FolderStore store(ServedRoot::open(target.path()));
  for (const Creation& creation : store.small_files(quiet())->create(files)) {
    EXPECT_FALSE(creation.created || creation.error);
  }
  EXPECT_EQ(target.read("taken"), Bytes{1});
  EXPECT_FALSE(target.exists("locked") || has_litter(target));
}

TEST_F(SmallFilesTest, ContentThatIsNotWhatWasOfferedIsNotStored) {
  const Scratch target;
  wire.tamper = [](Message& message) {
    if (message.type == MessageType::small_contents) message.payload.back() ^= 1;
  };
  const Answers answers = transfer(target, put({{"a", random_bytes(100, 1)}, {"b", random_bytes(100, 2)}}));
  EXPECT_TRUE(answers.contains("a") && target.exists("a"));
  EXPECT_FALSE(answers.contains("b") || target.exists("b"));
}

TEST_F(SmallFilesTest, ThousandsOfFilesAreOnOfferBeforeAnyAnswerButNoMoreThanTheLimit) {
  struct Silence : Channel {
    void send(MessageType /*type*/, ByteView payload) override { offered += decode_offers(payload, "").offers.size(); }
    Message receive() override { throw Error(ErrorKind::network, "it waits"); }
    [[nodiscard]] const std::string& peer() const override { return name; }
    std::string name;
    std::size_t offered = 0;
  } channel;
  FolderStore from(ServedRoot::open(source.path()));
  const std::vector<SmallOffer> entries(2 * limits::kMaxOpenOffers, put({{"p", Bytes{1}}}).front());
  error_from([&] { send_small_files(channel, {*from.small_files(quiet()), ""}, entries, {}); });
  EXPECT_EQ(channel.offered, limits::kMaxOpenOffers);
}

std::vector<std::string> bad_names(const Scratch& outer) {
  return {"../out", "a/../../out",       outer.path("out"), "./p",
          "p/",     ".airpatch/p/ready", "p.blocks",        std::string("p\0q", 3)};
}

TEST_F(SmallFilesTest, AnOfferOfABadNameFailsAndWritesNothing) {
  const Scratch target;
  const std::vector<SmallOffer> entries(bad_names(source).size(), put({{"p", Bytes{1}}}).front());
  wire.tamper = [&](Message& message) {
    SmallOffers batch = decode_offers(message.payload, "");
    for (std::size_t index = 0; index < entries.size(); ++index) batch.offers[index].path = bad_names(source)[index];
    message.payload = encode(batch);
  };
  EXPECT_EQ(transfer(target, entries).at("p").kind, SmallAnswer::Kind::failed);
  EXPECT_TRUE(std::filesystem::is_empty(target.path()));
  EXPECT_FALSE(source.exists("out"));
}

struct FolderClient : testing::Test {
  const ClientOptions options{SiteKey::from_secret("secret"), {}, {}};
  const Scratch served;
  const Scratch local;
  FolderStore store{ServedRoot::open(served.path())};
  std::vector<std::string> done;
  std::vector<std::string> failed;
  const FolderListener listener{[this](const std::string& path, const TransferReport&) { done.push_back(path); },
                                [this](const std::string& path, const Error&) { failed.push_back(path); }};
};

TEST_F(FolderClient, APullWritesNothingOutsideItsFolderWhateverIsListed) {
  served.write("p", Bytes{1});
  std::filesystem::create_directory(local.path("inner"));
  const FileService files(store);
  ServerObserver observer;
  const Server server(files, {{"127.0.0.1", 0}, options.key, {}}, observer);
  std::vector<FolderEntry> listing;
  for (const std::string& name : bad_names(local)) {
    listing.push_back({name, FolderEntry::Kind::live, limits::kSmallFileBytes});
    if (name != "p.blocks") listing.push_back({name, FolderEntry::Kind::folder});
  }
  Client client(server.address(), options, quiet());
  pull_folder(client, {"", ServedRoot::open(local.path("inner")), "", {}}, listing, listener, quiet());
  EXPECT_EQ(failed.size(), listing.size());
  EXPECT_TRUE(std::filesystem::is_empty(local.path("inner")));
  EXPECT_FALSE(local.exists("out"));
}

TEST_F(FolderClient, AServerOfAnEarlierReleaseGetsTheFilesOneByOneAndCannotList) {
  const auto serve_as_before = [&](const std::shared_ptr<Link>& link) {
    try {
      for (LinkChannel channel(*link, quiet());;) {
        const Bytes payload = channel.expect(MessageType::request);
        ByteReader(payload, link->peer()).varint(static_cast<std::uint64_t>(Operation::sites), "the operation");
        const auto file = store.lock(decode_request(payload, "").path, true, quiet());
        channel.send(MessageType::done, encode(receive_file(channel, *file, {})));
      }
    } catch (const Error& error) {
      link->say_farewell(error);
    }
    link->close();
  };
  std::vector<std::jthread> sessions;
  Listener earlier({"127.0.0.1", 0}, options.key, {},
                   {[&](std::shared_ptr<Link> link) { sessions.emplace_back(serve_as_before, std::move(link)); },
                    [](const Error&) {}});
  local.write("a", Bytes{1});
  local.write("sub/b", Bytes{2});
  std::filesystem::create_directory(local.path("none"));
  {
    RecordingMonitor monitor;
    Client client(earlier.address(), options, monitor);
    push_folder(client, {local.path(), "day/", {}, true}, listener, monitor);
    EXPECT_THAT(monitor.notes, testing::ElementsAre(testing::HasSubstr("times"), testing::HasSubstr("empty folders")));
    EXPECT_THAT(error_from([&] { list_remote(client, "", false); }).what(), testing::HasSubstr("cannot list"));
  }
  earlier.stop_accepting();
  sessions.clear();
  EXPECT_THAT(done, testing::ElementsAre("a", "sub/b"));
  EXPECT_EQ(served.read("day/sub/b"), Bytes{2});
}

}  // namespace
}  // namespace airpatch::test
