import com.networknt.schema.OutputFormat;
import com.networknt.schema.Schema;
import com.networknt.schema.SchemaRegistry;
import com.networknt.schema.SchemaRegistryConfig;
import com.networknt.schema.SpecificationVersion;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Properties;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsBuilder;
import org.apache.kafka.streams.kstream.Branched;
import tools.jackson.core.JacksonException;
import tools.jackson.databind.json.JsonMapper;

/**
 * A validating relay as a Kafka Streams user would tune it: bytes in and out, large batches, and a
 * yes-or-no verdict. Arguments: brokers, group, three topics, the schema, and a folder for state.
 */
public final class Validate {
  private static final JsonMapper JSON = new JsonMapper();

  private Validate() {}

  private static boolean isValid(Schema schema, byte[] message) {
    try {
      return schema.validate(JSON.readTree(message), OutputFormat.BOOLEAN);
    } catch (JacksonException malformed) {
      return false;
    }
  }

  public static void main(String[] arguments) throws IOException, InterruptedException {
    SchemaRegistryConfig config = SchemaRegistryConfig.builder().formatAssertionsEnabled(true).build();
    Schema schema =
        SchemaRegistry.withDefaultDialect(SpecificationVersion.DRAFT_2020_12, b -> b.schemaRegistryConfig(config))
            .getSchema(Files.readString(Path.of(arguments[5])));
    schema.initializeValidators();

    StreamsBuilder builder = new StreamsBuilder();
    builder.<byte[], byte[]>stream(arguments[2])
        .split()
        .branch((key, value) -> isValid(schema, value), Branched.withConsumer(good -> good.to(arguments[3])))
        .defaultBranch(Branched.withConsumer(bad -> bad.to(arguments[4])));

    Properties settings = new Properties();
    settings.put("bootstrap.servers", arguments[0]);
    settings.put("application.id", arguments[1]);
    settings.put("state.dir", arguments[6]);
    settings.put("default.key.serde", Serdes.ByteArraySerde.class);
    settings.put("default.value.serde", Serdes.ByteArraySerde.class);
    settings.put("num.stream.threads", Runtime.getRuntime().availableProcessors());
    settings.put("commit.interval.ms", 1000);
    settings.put("consumer.max.poll.records", 5000);
    settings.put("producer.acks", "all");
    settings.put("producer.enable.idempotence", true);
    settings.put("producer.batch.size", 262144);
    settings.put("producer.linger.ms", 20);
    try (KafkaStreams streams = new KafkaStreams(builder.build(), settings)) {
      streams.start();
      Thread.sleep(Duration.ofMinutes(10).toMillis());
    }
  }
}
