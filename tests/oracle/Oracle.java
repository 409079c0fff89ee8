import com.google.gson.*;
import java.io.*;
import java.nio.charset.StandardCharsets;
import java.util.*;
import java.util.logging.LogManager;
import org.yamcs.ProcessorConfig;
import org.yamcs.YConfiguration;
import org.yamcs.events.EventProducerFactory;
import org.yamcs.mdb.*;
import org.yamcs.parameter.*;
import org.yamcs.utils.TimeEncoding;

/** Answers each line of JSON with what Yamcs makes of it. It starts no server and opens no socket. */
public class Oracle {
    static final Gson GSON = new GsonBuilder().serializeNulls().serializeSpecialFloatingPointValues().create();

    public static void main(String[] arguments) throws IOException {
        LogManager.getLogManager().reset();
        TimeEncoding.setUp();
        EventProducerFactory.setMockup(false);
        var input = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
        var output = new PrintStream(new FileOutputStream(FileDescriptor.out), true, StandardCharsets.UTF_8);
        System.setOut(System.err);
        for (String line; (line = input.readLine()) != null;) {
            Object answer;
            try {
                answer = answer(JsonParser.parseString(line).getAsJsonObject());
            } catch (Exception | AssertionError error) {
                answer = Map.of("error", error.toString());
            }
            output.println(GSON.toJson(answer));
        }
        System.exit(0);
    }

    @SuppressWarnings("unchecked")
    static Object answer(JsonObject job) throws Exception {
        var loader = Map.<String, Object>of("type", "xtce", "args", Map.of("file", job.get("file").getAsString()));
        Mdb mdb = MdbFactory.createInstance(List.of(YConfiguration.wrap(loader)), false, false);
        var data = new ProcessorData("oracle", mdb, new ProcessorConfig());
        if (job.has("arguments")) {
            Map<String, Object> given = GSON.fromJson(job.get("arguments"), HashMap.class);
            var built = MetaCommandProcessor.buildCommand(data, mdb.getMetaCommand("/Sat/Go"), given, 0);
            return Map.of("result", HexFormat.of().formatHex(built.getCmdPacket()));
        }
        var extractor = new XtceTmExtractor(mdb, data);
        extractor.provideAll();
        byte[] packet = HexFormat.of().parseHex(job.get("packet").getAsString());
        var found = extractor.processPacket(packet, 0, 0, 0, mdb.getSequenceContainer("/Sat/Root"));
        var values = new LinkedHashMap<String, List<Object>>();
        for (ParameterValue one : found.getParameterResult()) {
            values.computeIfAbsent(one.getParameter().getName(), name -> new ArrayList<>()).add(plain(one.getEngValue()));
        }
        return Map.of("result", values);
    }

    static Object plain(Value value) {
        if (value == null) {
            return null;
        }
        if (value instanceof AggregateValue aggregate) {
            var members = new LinkedHashMap<String, Object>();
            for (int n = 0; n < aggregate.numMembers(); n++) {
                members.put(aggregate.getMemberName(n), plain(aggregate.getMemberValue(n)));
            }
            return members;
        }
        if (value instanceof ArrayValue array) {
            var elements = new ArrayList<Object>();
            for (int n = 0; n < array.flatLength(); n++) {
                elements.add(plain(array.getElementValue(n)));
            }
            return elements;
        }
        return switch (value.getType()) {
            case BINARY -> Map.of("hex", HexFormat.of().formatHex(value.getBinaryValue()));
            case BOOLEAN -> value.getBooleanValue();
            case FLOAT, DOUBLE -> value.toDouble();
            case SINT32, SINT64 -> value.toLong();
            case UINT32 -> Integer.toUnsignedLong(value.getUint32Value());
            case UINT64 -> new java.math.BigInteger(Long.toUnsignedString(value.getUint64Value()));
            case TIMESTAMP -> Map.of("unix_ms", TimeEncoding.toUnixMillisec(value.getTimestampValue()));
            default -> value.getStringValue();
        };
    }
}
